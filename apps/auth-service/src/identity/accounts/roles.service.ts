import { Injectable } from '@nestjs/common';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { RoleStore } from '../users/role.store.js';
import { invalidField, validRoleName } from '../users/user-fields.js';
import { UserStore } from '../users/user.store.js';
import { RoleGranted, RoleRevoked } from './account-events.js';

/** Grants and revokes a user's own roles. */
@Injectable()
export class RolesService {
  constructor(
    private readonly store: UserStore,
    private readonly roles: RoleStore,
    private readonly log: ChangeLog,
  ) {}

  /** Returns false when the user already has the role. */
  async grantRole(actor: Actor, username: string, role: string): Promise<boolean> {
    const name = validRoleName(role);
    const user = await this.store.named(username);
    return this.log
      .change(actor, async (change) => {
        const isGranted = await this.roles.grant(change, user.id, name);
        if (isGranted) await change.emit(RoleGranted({ user, role: name }));
        return isGranted;
      })
      .catch((error: unknown) => {
        throw failedWith(error, 'unfit-text') ? invalidField('role', 'does not fit the role table') : error;
      });
  }

  /** Returns false when the user does not have the role. */
  async revokeRole(actor: Actor, username: string, role: string): Promise<boolean> {
    const user = await this.store.named(username);
    return this.log.change(actor, async (change) => {
      const isRevoked =
        user.roles.some(({ name }) => name === role) && (await this.roles.revoke(change, user, role));
      if (isRevoked) await change.emit(RoleRevoked({ user, role }));
      return isRevoked;
    });
  }
}
