import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import { AccessStore } from '../../tokens/records/access.store.js';
import { ApprovalStore } from './approval.store.js';

/** Finds the clients that have a token or an approval from a user. */
@Injectable()
export class ConnectedApps {
  constructor(
    private readonly store: AccessStore,
    private readonly approvalStore: ApprovalStore,
    private readonly clock: Clock,
  ) {}

  async clientIdsOf(user: User): Promise<string[]> {
    const approved = (await this.approvalStore.ofUser(user.username)).filter(
      ({ isApproved, expiresAt }) => isApproved && expiresAt > this.clock.now(),
    );
    return [
      ...new Set([...(await this.store.clientsOf(user.id)), ...approved.map(({ clientId }) => clientId)]),
    ].sort();
  }
}
