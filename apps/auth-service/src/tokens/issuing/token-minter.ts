import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import type { Client, CurrentClient } from '../../identity/clients/client.js';
import { isSignInOnly } from '../../identity/resources/openid-scopes.js';
import type { Authentication } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { ServerSettings } from '../../infra/settings/infra-settings.js';
import { ExtraClaims } from '../extension/extra-claims.js';
import { type Claims, JwtCodec } from '../keys/jwt-codec.js';
import { KeyRing } from '../keys/key-ring.js';
import { jwtClaims } from '../reading/token-claims.js';
import { earlierEnd } from '../reading/token-state.js';
import { idOfOwnToken, newRecordId, newTokenValue } from '../records/token-value.js';
import type { Exchange, StoredToken, TokenDetails, TokenKind } from '../records/token.js';
import { SignInRules } from '../rules/sign-in-rules.js';
import { TokenSettings } from '../settings/token-settings.js';
import { accessSecondsOf, lastingJwtSeconds, SHORT_ACCESS_SECONDS } from './lifetimes.js';

/** Three quarters of the headers that Node takes by default. */
const MAX_JWT_LENGTH = 12_288;

/** Whom a token is for, and what for. */
export interface Issuance {
  readonly client: CurrentClient;
  /** Absent for a client's own token. */
  readonly user?: User | undefined;
  readonly authentication?: Partial<Authentication> | undefined;
  readonly scope: readonly string[];
  /** Nothing is issued if one of these has changed since the client and the user were authenticated. */
  readonly preconditions: readonly Precondition[];
  readonly isAudienceInherited?: true | undefined;
  /** The declared resource that all these tokens are for. */
  readonly resource?: string | undefined;
  /** The narrower resource and scope of the access token, where it gets less than its refresh token. */
  readonly forAccess?: Pick<Issuance, 'resource' | 'scope'> | undefined;
  readonly exchange?: Exchange | undefined;
  /** No token lives longer than this. */
  readonly endsAt?: number | null;
  /** When a user with an external password was last confirmed there, if that was before this request. */
  readonly userCheckedAt?: number;
  readonly inheritedClaims?: Claims | undefined;

  /** The key version of the refresh JWT that was presented. After a leak it may be forged, so the new tokens end with it. */
  readonly keySecurityVersion?: number | null;
  /** Request parameters to remember; they must hold no secret. */
  readonly parameters: Readonly<Record<string, string>>;
  /** The DPoP key to bind the access token to, and the refresh token too for a public client (RFC 9449 §5). */
  readonly binding?: { readonly key: string; readonly includesRefresh: boolean } | undefined;
}

type TokenFields = Partial<Omit<StoredToken, 'details'>> & {
  readonly details?: Pick<TokenDetails, 'parameters' | 'boundKey' | 'jti' | 'claims'>;
};

export interface MintedToken {
  readonly value: string;
  readonly stored: StoredToken;
  /** Extra fields for the token response. */
  readonly responseFields?: Claims | undefined;
}

/** Makes a token and its record. Nothing here is valid until it is stored. */
@Injectable()
export class TokenMinter {
  private readonly logger = new Logger('Tokens');

  constructor(
    private readonly settings: TokenSettings,
    private readonly limits: ServerSettings,
    private readonly rules: SignInRules,
    private readonly keys: KeyRing,
    private readonly codec: JwtCodec,
    private readonly extraClaims: ExtraClaims,
    private readonly urls: PublicUrls,
  ) {}

  opaque(kind: TokenKind, issuance: Issuance, at: number, fields: TokenFields): MintedToken {
    const { client, scope, binding, isAudienceInherited, resource, exchange } = issuance;
    const seconds = this.lifetimeSeconds(kind, client);
    const ownExpiry = earlierEnd(seconds > 0 ? at + seconds * 1000 : null, latestEnd(kind, issuance, at));
    const { parameters, boundKey, jti, claims } = fields.details ?? {
      boundKey: binding?.includesRefresh ? binding.key : undefined,
    };
    const audience = resource === undefined ? client.resourceIds : [resource];
    const value = newTokenValue(at);
    const stored: StoredToken = {
      id: idOfOwnToken(value, value),
      kind,
      authorizationId: fields.authorizationId ?? null,
      clientId: client.clientId,
      scope: fields.scope ?? scope,
      details: { audience, isAudienceInherited, resource, exchange, parameters, boundKey, jti, claims },
      issuedAt: at,
      expiresAt: fields.expiresAt === undefined ? ownExpiry : fields.expiresAt,
      replaceableAt: fields.replaceableAt ?? null,
      usedAt: null,
      clientSecurityVersion: client.securityVersion,
      keySecurityVersion: issuance.keySecurityVersion ?? null,
    };
    return { value, stored };
  }

  /** A JWT is stored by its hash like any other token, so it can be revoked and checked the same way. */
  async access(whole: Issuance, at: number, fields: TokenFields): Promise<MintedToken> {
    const issuance = whole.forAccess ? { ...whole, ...whole.forAccess } : whole;
    const { client, user, scope, authentication } = issuance;
    // Every grant passes here, so none can skip a rule.
    if (user) this.rules.assertAllowed({ user, authentication, client });
    // A service that checks only the signature would take a token that is meant for no service.
    const isJwt = (client.tokenFormat ?? this.settings.tokenFormat) === 'jwt' && !isSignInOnly(client, scope);
    const jti = isJwt ? newRecordId(at) : undefined;
    const { claims, responseFields } = await this.extraClaims.forAccessToken(issuance);
    const details = { parameters: fields.details?.parameters, boundKey: issuance.binding?.key, jti, claims };
    const { authorizationId, replaceableAt } = fields;
    const minted = this.opaque('access', issuance, at, { authorizationId, replaceableAt, details });
    if (jti === undefined) return { value: minted.value, stored: minted.stored, responseFields };

    // Spring refuses the type of RFC 9068. So only strict clients get it, and DPoP tokens, which Spring must not accept.
    const type = client.profile === 'strict' || issuance.binding ? 'at+jwt' : 'JWT';
    const expiresAt =
      minted.stored.expiresAt ?? (type === 'at+jwt' ? at + lastingJwtSeconds(this.settings) * 1000 : null);
    const token = { ...minted.stored, expiresAt };
    const precondition = await this.keys.precondition();
    const value = await this.signed(
      jwtClaims(
        { token, client: { ...client, resourceIds: token.details.audience ?? [] }, user, scope },
        authentication,
        this.urls.issuer,
      ),
      type,
      client,
    );
    const keySecurityVersion = token.keySecurityVersion ?? precondition.securityVersion ?? 0;
    return {
      value,
      stored: { ...token, id: idOfOwnToken(value, jti), keySecurityVersion, precondition },
      responseFields,
    };
  }

  /** A JWT that is too long for a request's headers loses its authorities. A check at this server still returns them. */
  private async signed(claims: Claims, type: string, { clientId }: Client): Promise<string> {
    const key = await this.keys.accessTokenKey();
    const maxLength = Math.min(
      MAX_JWT_LENGTH,
      0.75 * this.limits.headerLimitBytes,
      0.75 * this.limits.bodyLimitBytes,
    );
    const whole = await this.codec.sign(claims, key, type);
    if (whole.length <= maxLength) return whole;
    const shorter = await this.codec.sign(
      { ...claims, authorities: 'roles' in claims ? [] : undefined },
      key,
      type,
    );
    if (shorter.length > maxLength)
      throw invalidRequest(
        `The JWT would be longer than ${maxLength} characters; ask for fewer scopes, or use opaque tokens`,
      );
    this.logger.warn(
      `A JWT of client ${clientId} for subject ${String(claims.sub)} leaves out its authorities, which do not fit in a header`,
    );
    return shorter;
  }

  private lifetimeSeconds(kind: TokenKind, client: Client): number {
    switch (kind) {
      case 'access':
        return accessSecondsOf(this.settings, client);
      case 'refresh':
        return client.refreshTokenSeconds ?? this.settings.refreshTokenSeconds;
      case 'code':
      case 'device':
        return this.settings.codeSeconds;
    }
  }
}

/** This overrides the client's lifetimes. A user with an external password gets short ones, since only a refresh confirms the account. */
function latestEnd(
  kind: TokenKind,
  { user, authentication, endsAt = null, userCheckedAt }: Issuance,
  at: number,
): number | null {
  const end = earlierEnd(endsAt, authentication?.endsAt ?? null);
  return kind === 'access' && user?.hasExternalPassword
    ? earlierEnd(end, (userCheckedAt ?? at) + SHORT_ACCESS_SECONDS * 1000)
    : end;
}
