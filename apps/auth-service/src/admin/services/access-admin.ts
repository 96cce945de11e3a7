import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { UsersService } from '../../identity/accounts/users.service.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { notFound } from '../../infra/http/refusals.js';
import { AppWithdrawal } from '../../oauth/consent/app-withdrawal.js';
import { revocationOf } from '../../tokens/reading/token-revoker.js';
import { TokenRevoked } from '../../tokens/records/token-events.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { ClientRevoker } from './client-revoker.js';
import { type Holder, validHolder } from './holder.js';

/** Revokes tokens for an administrator. */
@Injectable()
export class AccessAdmin {
  constructor(
    private readonly users: UsersService,
    private readonly clients: ClientLookup,
    private readonly revoker: ClientRevoker,
    private readonly tokenStore: TokenStore,
    private readonly withdrawal: AppWithdrawal,
    private readonly log: ChangeLog,
  ) {}

  /** Revoking a refresh token also revokes its access tokens. */
  async revokeToken(actor: Actor, id: string): Promise<void> {
    const found = /^[\w-]+$/.test(id) ? (await this.tokenStore.findMany([id])).get(id) : undefined;
    // The error does not quote the id, because the caller may have sent the token itself by mistake.
    if (!found) throw new OAuthError(404, 'not_found', 'There is no token with that id');
    await this.log.change(actor, async (change) => {
      await this.tokenStore.revoke(change, found.token);
      await change.emit(revocationOf(found));
    });
  }

  /** Naming only a user also ends their sessions. Naming a user and a client also withdraws the user's approvals. */
  async revokeAll(actor: Actor, holder: Holder): Promise<void> {
    const { username, clientId = '' } = validHolder(holder);
    if (username !== undefined)
      return clientId
        ? this.withdrawal.withdraw(actor, holder)
        : this.users.signOutEverywhere(actor, username);
    if (!(await this.clients.find(clientId))) throw notFound('client', clientId);
    await this.log.change(actor, async (change) => {
      await this.revoker.revokeTokens(change, clientId);
      await change.emit(TokenRevoked({ clientId, note: 'all' }));
    });
  }
}
