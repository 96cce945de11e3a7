import { assertScopeNotEmpty, invalidGrant, narrowScope, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import { clientActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ExternalPasswords } from '../../login/external-passwords/external-passwords.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import type { Issuance } from '../../tokens/issuing/token-minter.js';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { DEVICE_GRANT } from '../device/device-flow.js';
import { Grant, issuanceFrom, type TokenRequest } from './grant.js';

const RefreshReused = defineEvent<{ user: User | undefined; clientId: string }>('refresh_reused', {
  audit: true,
});

/** RFC 6749 §6. */
@Injectable()
@Implements(Grant)
export class RefreshTokenGrant implements Grant {
  readonly type = 'refresh_token';

  constructor(
    private readonly reader: TokenReader,
    private readonly store: TokenStore,
    private readonly issuer: TokenIssuer,
    private readonly idTokens: IdTokens,
    private readonly external: ExternalPasswords,
    private readonly log: ChangeLog,
  ) {}

  async grant(request: TokenRequest): Promise<TokenResponse> {
    const { client } = request;
    const value = request.parameters.require('refresh_token');
    const refresh = await this.reader.read(value, 'refresh');
    if (refresh.status === 'unknown') throw invalidGrant('Invalid refresh token');
    if (refresh.token.clientId !== client.clientId) throw invalidGrant('Wrong client for this refresh token');
    if (refresh.status === 'expired') {
      await this.store.tidyAwayExpired(refresh.token);
      throw invalidGrant('Invalid refresh token (expired)');
    }
    if (refresh.status !== 'active') throw invalidGrant('Invalid refresh token');

    const { boundKey = request.provenKey } = refresh.token.details;
    if (boundKey !== request.provenKey) throw invalidGrant('The refresh token is bound to another key');

    const scope = narrowScope(request.requestedScope, refresh.scope);
    assertScopeNotEmpty(scope);
    const user = refresh.user && (await this.external.stillThere(refresh.user));
    if (refresh.user && !user)
      throw invalidGrant('The user has left the directory, or has a new password there');
    const issuance = issuanceFrom({ ...refresh, user }, request, scope);
    // The ID token is made first, so that a failure does not spend the refresh token.
    const idToken = gaveIdToken(refresh)
      ? await this.idTokens.issueFor({ ...refresh, user, scope })
      : undefined;
    const response = await this.renew(refresh, value, issuance, request);
    return idToken === undefined ? response : { ...response, id_token: idToken };
  }

  private async renew(
    refresh: ActiveToken,
    value: string,
    issuance: Issuance,
    request: TokenRequest,
  ): Promise<TokenResponse> {
    const { client } = request;
    // A token that has rotated once stays spent, even if its client leaves the strict profile.
    if (client.profile === 'spring' && refresh.token.usedAt === null)
      return this.issuer.refresh(refresh, value, issuance, request.parameters.get('overlap') === 'true');

    const response = await this.issuer.rotate(refresh, issuance);
    if (response) return response;
    // Two parties hold this token, and there is no telling which is the thief (RFC 9700 §4.14.2).
    await this.log.change(clientActor(client, request.address), async (change) => {
      await this.store.revoke(change, refresh.token);
      await change.emit(RefreshReused({ user: refresh.user, clientId: client.clientId }));
    });
    throw invalidGrant('The refresh token was used before, so its whole chain is revoked');
  }
}

/** Whether the sign-in was one of ours through the browser. Only those have ID tokens to renew (OpenID Connect Core §12.2). */
function gaveIdToken({ authorization }: ActiveToken): boolean {
  const { parameters, authenticatedAt } = authorization?.details ?? {};
  return (
    authenticatedAt !== undefined &&
    ['authorization_code', DEVICE_GRANT].includes(parameters?.grant_type ?? '')
  );
}
