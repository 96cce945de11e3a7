import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { notFound } from '../../infra/http/refusals.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import { AccessWithdrawn } from '../../tokens/records/token-events.js';
import { ApprovalStore } from './approval.store.js';
import { ConnectedApps } from './connected-apps.js';

/** Takes back a user's approvals for a client, and the tokens that the client has for that user. */
@Injectable()
export class AppWithdrawal {
  constructor(
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly apps: ConnectedApps,
    private readonly authorizations: AuthorizationStore,
    private readonly approvalStore: ApprovalStore,
    private readonly log: ChangeLog,
  ) {}

  async withdraw(
    actor: Actor,
    { username, clientId }: { username?: string | undefined; clientId?: string | undefined },
  ): Promise<void> {
    if (!username || !clientId) throw invalidRequest('Name both a user and a client');
    const user = await this.users.named(username);
    if (!(await this.apps.clientIdsOf(user)).includes(clientId) && !(await this.clients.find(clientId)))
      throw notFound('client', clientId);
    await this.log.change(actor, async (change) => {
      await this.authorizations.endAtClient(change, user.id, clientId);
      await change.emit(AccessWithdrawn({ user, clientId }));
      await this.approvalStore.delete(change, user.username, clientId);
    });
  }
}
