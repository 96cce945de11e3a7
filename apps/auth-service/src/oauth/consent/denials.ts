import { Injectable } from '@nestjs/common';
import type { Resource } from '../../identity/resources/resource.js';
import { accessPrecondition } from '../../identity/users/user-preconditions.js';
import type { User } from '../../identity/users/user.js';
import { userActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { assertPreconditions, type Precondition } from '../../infra/preconditions/preconditions.js';
import { lockSecurityVersion } from '../../infra/preconditions/security-versions.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import { AccessWithdrawn } from '../../tokens/records/token-events.js';
import { approvalName, ApprovalStore } from './approval.store.js';

interface Denial {
  readonly user: User;
  readonly clientId: string;
  readonly resource: Resource | undefined;
  readonly preconditions: readonly Precondition[];
}

/** Withdraws earlier access when a user denies a scope on the consent page. */
@Injectable()
export class Denials {
  constructor(
    private readonly approvals: ApprovalStore,
    private readonly authorizations: AuthorizationStore,
    private readonly log: ChangeLog,
  ) {}

  /** If the app has one of these scopes, by an approval or in a token, all its tokens for this user end. */
  async takeBack(
    { user, clientId, resource, preconditions }: Denial,
    scopes: readonly string[],
    address: string,
  ): Promise<void> {
    const { id, username } = user;
    const names = scopes.map((scope) => approvalName(scope, resource));
    await this.log.change(userActor(user, address), async (change) => {
      await lockSecurityVersion(change, accessPrecondition(id, clientId).id);
      await assertPreconditions(change, preconditions);
      const given = (await this.approvals.ofUser(username, change)).filter(
        (each) => each.clientId === clientId && each.isApproved && names.includes(each.scope),
      );
      const held = await this.authorizations.scopesAtClient(change, id, clientId, resource?.uri);
      if (given.length === 0 && !scopes.some((scope) => held.includes(scope))) return;
      await this.authorizations.endAtClient(change, id, clientId);
      // They are deleted here and not when the new answer is saved, or the app could get a token in between.
      await this.approvals.deleteEach(change, username, given);
      await change.emit(AccessWithdrawn({ user, clientId, scopes: names }));
    });
  }
}
