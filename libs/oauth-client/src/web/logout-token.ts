import { type Clock, invalidRequest, temporarilyUnavailable } from '@nest-uaa/protocol';
import {
  createRemoteJWKSet,
  customFetch,
  errors,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyGetKey,
} from 'jose';
import { DEFAULT_TIMEOUT_MS } from '../token-endpoint.js';
import type { LoginOptions } from './login-options.js';
import type { Provider } from './provider.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const MAX_AGE_SECONDS = 300;
const CLOCK_TOLERANCE_SECONDS = 60;

/** The provider's word that one of its sessions has ended, or without `sid` all those of a user. */
export interface Logout {
  readonly sid: string | undefined;
  readonly sub: string | undefined;
  /** In seconds, by the provider's clock. */
  readonly issuedAt: number;
}

/** OpenID Connect Back-Channel Logout §2.6. */
export class LogoutTokens {
  private keys: JWTVerifyGetKey | undefined;

  constructor(
    private readonly options: LoginOptions,
    private readonly provider: Provider,
    private readonly clock: Clock,
  ) {}

  async read(token: unknown): Promise<Logout> {
    if (typeof token !== 'string')
      throw invalidRequest('logout_token must be sent in a form, and the app must parse forms');
    const claims = await this.verify(token);
    const [sid, sub] = [claims.sid, claims.sub].map(
      (each) => (typeof each === 'string' && each) || undefined,
    );
    const event: unknown = Reflect.get(Object(claims.events) as object, LOGOUT_EVENT);
    // An ID token has the same issuer, audience and key.
    if (typeof event !== 'object' || event === null || 'nonce' in claims || !(sid ?? sub))
      throw invalidRequest('That is not a logout token');
    return { sid, sub, issuedAt: claims.iat ?? 0 };
  }

  private async verify(token: string): Promise<JWTPayload> {
    const { issuer, clientId, fetch, timeoutMs = DEFAULT_TIMEOUT_MS } = this.options;
    const url = await this.provider.keysUrl();
    if (!issuer || !url)
      throw invalidRequest('This app knows no issuer and keys to check a logout token with');
    const keys = (this.keys ??= createRemoteJWKSet(new URL(url), {
      timeoutDuration: timeoutMs,
      [customFetch]: fetch,
    }));
    // Keys that cannot be had now, or a new one that we have not seen yet, are worth the provider's next try.
    const keyFor: JWTVerifyGetKey = async (...details) =>
      Promise.resolve(keys(...details)).catch((error: unknown) => {
        throw error instanceof errors.JOSENotSupported
          ? error
          : temporarilyUnavailable("The provider's key for this token is not known", error);
      });
    try {
      const { payload } = await jwtVerify(token, keyFor, {
        issuer,
        audience: clientId,
        maxTokenAge: MAX_AGE_SECONDS,
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
        currentDate: new Date(this.clock.now()),
      });
      return payload;
    } catch (error) {
      throw error instanceof errors.JOSEError
        ? invalidRequest(`The logout token is not valid: ${error.message}`)
        : error;
    }
  }
}
