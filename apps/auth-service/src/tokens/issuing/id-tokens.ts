import { Clock, epochSeconds } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { authenticationClaims } from '../../identity/users/authentication.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { randomText } from '../../infra/secrets/digest.js';
import { JwtCodec } from '../keys/jwt-codec.js';
import { KeyRing } from '../keys/key-ring.js';
import type { ActiveToken } from '../reading/token-state.js';
import { NonAccessClaims } from './non-access-claims.js';
import { ProfileClaims } from './profile-claims.js';

const LIFETIME_SECONDS = 3600;
const LOGOUT_SECONDS = 120;
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
/** A JWT with one of these claims is an access token or a logout token. An extension cannot add them to an ID token. */
const OF_OTHER_TOKENS = ['client_id', 'scope', 'jti'];

export interface IdTokenHint {
  readonly subject: string;
  readonly clientId: string;
  readonly sessionId: string | undefined;
}

/** OpenID Connect Core §2. */
@Injectable()
export class IdTokens {
  constructor(
    private readonly keys: KeyRing,
    private readonly codec: JwtCodec,
    private readonly profileClaims: ProfileClaims,
    private readonly nonAccess: NonAccessClaims,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  /** Returns nothing unless the user approved the `openid` scope. */
  async issueFor(code: ActiveToken): Promise<string | undefined> {
    const { user, client, scope, authorization } = code;
    if (!user || !authorization || !scope.includes('openid')) return undefined;
    const { nonce, methods, authenticatedAt = authorization.createdAt, sessionId } = authorization.details;
    const iat = epochSeconds(this.clock.now());
    const claims = {
      ...authenticationClaims({ methods, at: authenticatedAt }),
      ...(await this.profileClaims.for('id_token', code)),
      ...(await this.nonAccess.claims()),
      iss: this.urls.issuer,
      sub: user.subject,
      aud: client.clientId,
      iat,
      exp: iat + LIFETIME_SECONDS,
      // An ID token from a refresh has no nonce (§12.2).
      nonce: code.token.kind === 'refresh' ? undefined : nonce,
      sid: sessionId,
    };
    return this.codec.sign(claims, await this.keys.idTokenKey());
  }

  /** OpenID Connect Back-Channel Logout §2.4. */
  async logoutToken(clientId: string, subject: string, sessionId: string): Promise<string> {
    const iat = epochSeconds(this.clock.now());
    const claims = {
      ...(await this.nonAccess.claims()),
      iss: this.urls.issuer,
      sub: subject,
      aud: clientId,
      iat,
      exp: iat + LOGOUT_SECONDS,
      jti: randomText(16),
      sid: sessionId,
      events: { [LOGOUT_EVENT]: {} },
    };
    return this.codec.sign(claims, await this.keys.idTokenKey(), 'logout+jwt');
  }

  /** An expired ID token is still a good hint (RP-Initiated Logout §2). */
  async readHint(idToken: string): Promise<IdTokenHint | undefined> {
    const claims = await this.codec.verifiedClaims(idToken);
    if (claims?.iss !== this.urls.issuer || OF_OTHER_TOKENS.some((name) => name in claims)) return undefined;
    const { sub: subject, aud: clientId, sid } = claims;
    if (typeof subject !== 'string' || typeof clientId !== 'string' || !subject.isWellFormed())
      return undefined;
    return {
      subject,
      clientId,
      sessionId: typeof sid === 'string' && /^[\w-]+$/.test(sid) ? sid : undefined,
    };
  }
}
