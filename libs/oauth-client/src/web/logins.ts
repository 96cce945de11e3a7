import { hash, randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type Clock, INSUFFICIENT_AUTHENTICATION, MFA_REQUIRED, type StepUpDemand } from '@nest-uaa/protocol';
import { UnauthorizedException } from '@nestjs/common';
import type { JWK } from 'jose';
import { DpopKey } from '../dpop-key.js';
import type { IssuedToken } from '../token-endpoint.js';
import { TokenRequestError, type TokenSource } from '../token-source.js';
import type { EndedSessions } from './ended-sessions.js';
import type { Claims, Provider } from './provider.js';
import type { SealedCookies } from './sealed-cookies.js';
import type { UserTokenStore } from './user-token-store.js';

const RENEW_BEFORE_MS = 30_000;
const JUST_NOW_MS = 10_000;

/** The user's tokens are no longer good. On a page request, the module answers it with a new sign-in. */
export class LoginRequiredError extends UnauthorizedException {
  /** With a `demand` the tokens are good, but a service wants a stronger or newer sign-in (RFC 9470). */
  constructor(readonly demand?: StepUpDemand) {
    super(
      demand
        ? { statusCode: 401, message: 'Sign in again', error: INSUFFICIENT_AUTHENTICATION, ...demand }
        : 'Sign in again',
    );
  }
}

/** The password was right. Ask for the one-time code, and send both. */
export class SecondFactorRequiredError extends UnauthorizedException {
  constructor() {
    super('A one-time code is required', MFA_REQUIRED);
  }
}

export interface Arrival {
  readonly state: string;
  readonly returnTo: string;
  /** What this sign-in was asked to meet, and when it ended. */
  readonly stepUp?: { readonly demand: StepUpDemand; readonly at: number } | undefined;
}

export interface Login {
  readonly claims: Claims;
  readonly idToken: string | undefined;
  readonly dpopKey: JWK | undefined;
  readonly endsAt: number;
  /** Where the sign-in led, and its `state`, which the Back button brings to the callback once more. */
  readonly arrival?: Arrival | undefined;
  readonly accessToken: string;
  readonly isBound: boolean;
  readonly refreshToken: string | undefined;
  readonly renewAt: number;
  readonly expiresAt: number;
}

/** The stored logins, and the refreshing of their tokens. */
export class Logins {
  private readonly refreshing = new Map<string, Promise<Login>>();

  constructor(
    private readonly store: UserTokenStore,
    private readonly ended: EndedSessions,
    private readonly provider: Provider,
    private readonly sealing: SealedCookies,
    private readonly clock: Clock,
  ) {}

  static idOf(cookie: string): string {
    return hash('sha256', cookie, 'hex');
  }

  /** Returns the value for the session cookie. */
  async create(
    token: IssuedToken,
    claims: Claims,
    key: DpopKey | undefined,
    seconds: number,
    arrival?: Arrival,
  ): Promise<string> {
    const cookie = randomBytes(32).toString('base64url');
    const [id, endsAt] = [Logins.idOf(cookie), this.clock.now() + seconds * 1000];
    const login: Login = {
      ...this.tokenFields(token),
      claims,
      idToken: token.idToken,
      dpopKey: await key?.export(),
      endsAt,
      arrival,
    };
    await this.store.add(id, await this.sealing.seal(id, login, endsAt), endsAt);
    return cookie;
  }

  async find(id: string): Promise<Login | undefined> {
    const login = (await this.sealing.open(id, await this.store.get(id))) as Login | undefined;
    if (!login || !(await this.ended.includes(login.claims))) return login;
    await this.store.delete(id);
    return undefined;
  }

  delete(id: string): Promise<void> {
    return this.store.delete(id);
  }

  async tokenSource(id: string, found: Login): Promise<TokenSource> {
    let [login, refused] = [found, ''];
    return {
      dpopKey: login.isBound && login.dpopKey ? await DpopKey.from(login.dpopKey) : undefined,
      token: async () => {
        const { accessToken, renewAt, expiresAt } = login;
        if (accessToken !== refused && this.clock.now() < renewAt) return accessToken;
        login = await this.refreshOnce(id, accessToken).catch((error: unknown) => {
          // An outage is not a logout, and costs nothing while the old token lasts.
          if (error instanceof TokenRequestError && accessToken !== refused && this.clock.now() < expiresAt)
            return login;
          throw error;
        });
        return login.accessToken;
      },
      discard: (token) => {
        refused = token;
        return true;
      },
      stepUp: (demand) => {
        if (!this.hasJustTried(login, demand)) throw new LoginRequiredError(demand);
      },
    };
  }

  /** A provider that ignores the demand would otherwise send the browser round in a circle. */
  private hasJustTried({ arrival }: Login, demand: StepUpDemand): boolean {
    const limitMs = Math.min(JUST_NOW_MS, Number(demand.max_age ?? Infinity) * 1000);
    const last = arrival?.stepUp;
    return (
      last !== undefined && isDeepStrictEqual(last.demand, demand) && this.clock.now() - last.at <= limitMs
    );
  }

  private refreshOnce(id: string, staleToken: string): Promise<Login> {
    const pending =
      this.refreshing.get(id) ?? this.refresh(id, staleToken).finally(() => this.refreshing.delete(id));
    this.refreshing.set(id, pending);
    return pending;
  }

  private async refresh(id: string, staleToken: string): Promise<Login> {
    const login = await this.find(id);
    // Another request, or another replica, has been here first.
    if (login && login.accessToken !== staleToken) return login;
    try {
      if (!login?.refreshToken) throw new LoginRequiredError();
      const key = login.dpopKey && (await DpopKey.from(login.dpopKey));
      const token = await this.provider.grant(
        { grant_type: 'refresh_token', refresh_token: login.refreshToken },
        key,
      );
      const renewed = {
        ...login,
        ...this.tokenFields(token),
        refreshToken: token.refreshToken ?? login.refreshToken,
      };
      await this.store.update(id, await this.sealing.seal(id, renewed, login.endsAt));
      return renewed;
    } catch (error) {
      // Spring calls an expired refresh token invalid_token.
      if (error instanceof TokenRequestError && !/^invalid_(grant|token)$/.test(error.serverError ?? ''))
        throw error;
      if (!(error instanceof TokenRequestError || error instanceof LoginRequiredError)) throw error;
      await this.store.delete(id);
      throw new LoginRequiredError();
    }
  }

  private tokenFields({
    value,
    isBound,
    refreshToken,
    lifetimeMs,
  }: IssuedToken): Omit<Login, 'claims' | 'idToken' | 'dpopKey' | 'endsAt'> {
    // JSON has no Infinity.
    const expiresAt = Math.min(this.clock.now() + lifetimeMs, Number.MAX_SAFE_INTEGER);
    const earlyMs = refreshToken ? Math.min(RENEW_BEFORE_MS, lifetimeMs / 2) : 0;
    return { accessToken: value, isBound, refreshToken, expiresAt, renewAt: expiresAt - earlyMs };
  }
}
