import { Injectable } from '@nestjs/common';
import type { Sql } from '../../infra/database/sql/sql.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { lockSecurityVersion, securityVersionId } from '../../infra/preconditions/security-versions.js';
import { RoleStore } from '../users/role.store.js';
import { ADMIN_ROLE, authoritiesOf, isActive, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';

const MAX_CANDIDATES = 1000;

/** Makes sure that at least one active administrator remains. */
@Injectable()
export class Administrators {
  constructor(
    private readonly users: UserStore,
    private readonly roles: RoleStore,
  ) {}

  /** Call it at the end of a change. The acting administrator is locked, so others need checking only if they lost the role. */
  async assertOneRemains(transaction: Sql, acting: User): Promise<void> {
    if (await this.isAnyOf(transaction, [acting.id])) return;
    // Without this lock, two administrators who step down at once would each count on the other.
    await lockSecurityVersion(transaction, securityVersionId('administrators', ''));
    const candidates = await this.roles.userIdsWithRole(transaction, ADMIN_ROLE, MAX_CANDIDATES);
    if (!(await this.isAnyOf(transaction, [...new Set(candidates)])))
      throw translatable(conflict, 'account.lastAdministrator');
  }

  private async isAnyOf(transaction: Sql, ids: readonly string[]): Promise<boolean> {
    const users = ids.length > 0 ? [...(await this.users.findMany(ids, transaction)).values()] : [];
    return users.some((user) => isActive(user) && authoritiesOf(user).includes(ADMIN_ROLE));
  }
}
