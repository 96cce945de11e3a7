import { Clock, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientSettings, isGrantOn } from '../../identity/clients/client-settings.js';
import type { Authentication } from '../../identity/users/authentication.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { type ActiveToken, withOriginals } from '../reading/token-state.js';
import { grantWasRevoked } from '../records/authorization.store.js';
import { newRecordId } from '../records/token-value.js';
import type { TokenWrite } from '../records/token-writes.js';
import type { Authorization, AuthorizationDetails } from '../records/token.js';
import { TokenStore } from '../records/token.store.js';
import { TokenSettings } from '../settings/token-settings.js';
import { type Issuance, type MintedToken, TokenMinter } from './token-minter.js';

/** How long a spent code is remembered, so that its replay can still revoke the tokens issued for it. */
const SPENT_CODE_KEPT_MS = 24 * 3600 * 1000;

export interface UserIssuance extends Issuance {
  readonly user: User;
  readonly authentication: Authentication;
  /** Committed with the tokens. */
  readonly login?: TokenWrite['login'];
  /** What a sign-in through the browser adds. */
  readonly signIn?: Omit<AuthorizationDetails, 'parameters' | 'methods' | 'authenticatedAt' | 'endsAt'>;
}

/** Issues tokens, and returns them only once they are committed. */
@Injectable()
export class TokenIssuer {
  constructor(
    private readonly settings: TokenSettings,
    private readonly clientSettings: ClientSettings,
    private readonly minter: TokenMinter,
    private readonly store: TokenStore,
    private readonly clock: Clock,
    private readonly sharedClock: SharedClock,
  ) {}

  async issueToClient(issuance: Issuance): Promise<TokenResponse> {
    const at = this.clock.now();
    const access = await this.minter.access(issuance, at, { details: { parameters: issuance.parameters } });
    await this.save({ preconditions: issuance.preconditions, tokens: [access.stored] });
    return this.responseFor(access, undefined);
  }

  async issueToUser(issuance: UserIssuance, { withRefreshToken = true } = {}): Promise<TokenResponse> {
    const at = this.clock.now();
    const newAuthorization = authorizationFor(issuance, at);
    const [access, refresh] = await this.firstTokens(issuance, at, newAuthorization.id, withRefreshToken);
    await this.save({
      preconditions: issuance.preconditions,
      newAuthorization,
      login: issuance.login,
      tokens: records(access, refresh),
    });
    return this.responseFor(access, refresh?.value);
  }

  /** Issues only an access token, which belongs to the same authorization as the original (RFC 8693). */
  async issueInExchange(original: ActiveToken, issuance: Issuance): Promise<TokenResponse> {
    const at = this.clock.now();
    const fields = {
      authorizationId: original.token.authorizationId,
      details: { parameters: issuance.parameters },
    };
    const access = await this.minter.access(issuance, at, fields);
    await this.save({ preconditions: issuance.preconditions, tokens: [access.stored] });
    await this.assertUnrevoked(withOriginals(original).map(({ token }) => token.id));
    return this.responseFor(access, undefined);
  }

  async issueCode(issuance: UserIssuance): Promise<string> {
    const at = this.clock.now();
    const newAuthorization = authorizationFor(issuance, at);
    const code = this.minter.opaque('code', issuance, at, { authorizationId: newAuthorization.id });
    await this.save({ preconditions: issuance.preconditions, newAuthorization, tokens: [code.stored] });
    return code.value;
  }

  /** Stores the code that the device already has, so that it can be exchanged for tokens. */
  async approveDevice(issuance: UserIssuance, id: string, expiresAt: number): Promise<void> {
    const at = this.clock.now();
    const newAuthorization = authorizationFor(issuance, at);
    const { stored } = this.minter.opaque('device', issuance, at, {
      authorizationId: newAuthorization.id,
      expiresAt,
    });
    await this.save({ preconditions: issuance.preconditions, newAuthorization, tokens: [{ ...stored, id }] });
  }

  /** Returns nothing when the code was spent in the meantime. */
  async exchangeCode({ token }: ActiveToken, issuance: Issuance): Promise<TokenResponse | undefined> {
    const at = this.clock.now();
    const earlier = { ...issuance, userCheckedAt: token.issuedAt };
    const [access, refresh] = await this.firstTokens(earlier, at, token.authorizationId, true);
    const spends = { id: token.id, graceMs: 0, keepUntil: at + SPENT_CODE_KEPT_MS };
    const isSaved = await this.save({
      preconditions: issuance.preconditions,
      spends,
      tokens: records(access, refresh),
    });
    return isSaved ? this.responseFor(access, refresh?.value) : undefined;
  }

  /** As in Spring, the refresh token stays as it is and the access token it replaces ends: now, or after the grace time. */
  async refresh(
    { token }: ActiveToken,
    refreshValue: string,
    issuance: Issuance,
    overlaps: boolean,
  ): Promise<TokenResponse> {
    const at = this.clock.now();
    const access = await this.refreshedAccess(issuance, at, token.authorizationId);
    await this.save({
      preconditions: issuance.preconditions,
      tokens: [access.stored],
      replaces: token.authorizationId ?? undefined,
      overlapsUntil: overlaps ? at + this.settings.refreshGraceSeconds * 1000 : undefined,
    });
    if (token.keySecurityVersion !== null) await this.assertUnrevoked([token.id]);
    return this.responseFor(access, refreshValue);
  }

  /** RFC 9700 §4.14.2. Returns nothing when the token was used before, longer ago than the grace time. */
  async rotate({ token }: ActiveToken, issuance: Issuance): Promise<TokenResponse | undefined> {
    const at = this.clock.now();
    const { authorizationId, scope, expiresAt } = token;
    const access = await this.refreshedAccess(issuance, at, authorizationId);
    const successor = this.minter.opaque('refresh', issuance, at, { authorizationId, scope, expiresAt });
    const spends = { id: token.id, graceMs: this.settings.refreshGraceSeconds * 1000 };
    const isSaved = await this.save({
      preconditions: issuance.preconditions,
      spends,
      tokens: records(access, successor),
    });
    if (token.keySecurityVersion !== null) await this.assertUnrevoked([token.id]);
    return isSaved ? this.responseFor(access, successor.value) : undefined;
  }

  /** It uses the shared clock, because a replica that wrongly found a grace time over would revoke the authorization. */
  private save(write: Omit<TokenWrite, 'at'>): Promise<boolean> {
    return this.store.save({ at: this.sharedClock.now(), ...write });
  }

  /**
   * A key leak or the revocation of another client can end the presented token while its authorization stays. We would
   * refuse the new token anyway, but a service that checks only signatures would accept it, so it must not be sent.
   */
  private async assertUnrevoked(ids: readonly string[]): Promise<void> {
    if ((await this.store.findMany(ids)).size < ids.length) throw grantWasRevoked();
  }

  private async firstTokens(
    issuance: Issuance,
    at: number,
    authorizationId: string | null,
    withRefreshToken: boolean,
  ): Promise<[MintedToken, MintedToken | undefined]> {
    const mayRefresh =
      issuance.client.grantTypes.includes('refresh_token') && isGrantOn(this.clientSettings, 'refresh_token');
    return [
      await this.minter.access(issuance, at, { authorizationId, replaceableAt: 0 }),
      withRefreshToken && mayRefresh
        ? this.minter.opaque('refresh', issuance, at, { authorizationId })
        : undefined,
    ];
  }

  private refreshedAccess(
    issuance: Issuance,
    at: number,
    authorizationId: string | null,
  ): Promise<MintedToken> {
    // For a short time the new token outlives further refreshes, so that two tabs do not end each other's.
    const replaceableAt = this.sharedClock.now() + this.settings.refreshGraceSeconds * 1000;
    return this.minter.access(issuance, at, {
      authorizationId,
      replaceableAt,
      details: { parameters: issuance.parameters },
    });
  }

  private responseFor(
    { value, stored, responseFields }: MintedToken,
    refreshValue: string | undefined,
  ): TokenResponse {
    const { expiresAt } = stored;
    return {
      access_token: value,
      token_type: stored.details.boundKey ? 'DPoP' : 'bearer',
      refresh_token: refreshValue,
      expires_in:
        expiresAt === null ? undefined : Math.max(0, Math.floor((expiresAt - this.clock.now()) / 1000)),
      scope: stored.scope.join(' '),
      jti: stored.details.jti,
      ...responseFields,
    };
  }
}

function authorizationFor(
  { client, user, scope, parameters, signIn, authentication }: UserIssuance,
  at: number,
): Authorization {
  return {
    id: newRecordId(at),
    clientId: client.clientId,
    account: accountRefOf(user),
    // Offline access is the kind that outlasts a logout (OpenID Connect Core §11).
    sessionId: scope.includes('offline_access') ? null : (signIn?.sessionId ?? null),
    details: {
      ...signIn,
      methods: authentication.methods,
      authenticatedAt: authentication.at,
      endsAt: authentication.endsAt,
      parameters,
    },
    createdAt: at,
  };
}

function records(...minted: (MintedToken | undefined)[]): MintedToken['stored'][] {
  return minted.flatMap((each) => each?.stored ?? []);
}
