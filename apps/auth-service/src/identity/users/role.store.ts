import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { textOf } from '../../infra/database/sql/catalog.js';
import { selectIn, type Sql, type SqlValue } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { conflict } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { lockSecurityVersion, securityVersionId } from '../../infra/preconditions/security-versions.js';
import { addRows } from './add-rows.js';
import { ExternalManager } from './external-manager.js';
import { RolesChanged } from './user-events.js';
import { accountPrecondition } from './user-preconditions.js';
import { UserTables } from './user-tables.js';
import type { User } from './user.js';
import { UserStore } from './user.store.js';

/** Role ids by exact name. Spring's `role` table has no unique key, so a name may have several. */
type RoleIds = Map<string, SqlValue[]>;

@Injectable()
export class RoleStore {
  constructor(
    private readonly tables: UserTables,
    private readonly users: UserStore,
    private readonly implementations: Implementations,
    private readonly clock: Clock,
  ) {}

  /** Creates the role if need be. Returns false when the user already has it. */
  async grant(change: Change, userId: string, roleName: string): Promise<boolean> {
    await lockRolesOf(change, userId);
    const user = (await this.users.findMany([userId], change)).get(userId);
    if (!user || user.roles.some(({ name, isInherited }) => name === roleName && !isInherited)) return false;
    await this.link(change, [{ userId, role: roleName }]);
    await change.emit(RolesChanged({ user }));
    return true;
  }

  /** Returns false when the user does not have the role. */
  async revoke(change: Change, user: User, roleName: string): Promise<boolean> {
    const { id: userId } = user;
    await lockRolesOf(change, userId);
    for (const manager of this.implementations.of(ExternalManager))
      await manager.assertMayRevoke?.(change, user, 'role', roleName);

    const hadIt = await this.unlink(change, userId, roleName);
    for (const source of this.tables.roleSources) await source.assertNotInherited(change, user, roleName);
    await change.emit(RolesChanged({ user }));
    return hadIt;
  }

  /** Takes away the user's own link to the role, even if they also inherit it. False when there was none. */
  async unlink(change: Change, userId: string, roleName: string): Promise<boolean> {
    const sql = this.tables.sql(
      'DELETE FROM {user_role} WHERE {user_role.user_id} = ? AND {user_role.role_id} = ?',
    );
    let affected = 0;
    for (const roleId of (await this.idsOf(change, [roleName])).get(roleName) ?? [])
      affected += (await change.execute(sql, [this.tables.userId.toValue(userId), roleId])).affected;
    return affected > 0;
  }

  /** Gives roles to users who do not have them yet. */
  async link(change: Change, links: readonly { userId: string; role: string }[]): Promise<void> {
    if (links.length === 0) return;
    const ids = await this.madeIfMissing(change, [...new Set(links.map(({ role }) => role))]);
    const rows = links.map(({ userId, role }) => {
      const roleId = ids.get(role)?.[0];
      if (roleId === undefined) throw conflict(`The database does not keep the role ${role} as it is given`);
      return { 'user_role.user_id': this.tables.userId.toValue(userId), 'user_role.role_id': roleId };
    });
    await addRows(change, this.tables, 'user_role', rows, this.clock.now());
  }

  /** Those who have the role themselves or inherit it. `limit` bounds each query, and an id may come twice. */
  async userIdsWithRole(db: Sql, roleName: string, limit: number): Promise<string[]> {
    const sql = this.tables.sql(
      `SELECT {user_role.user_id} AS id FROM {user_role} WHERE {user_role.role_id} = ? LIMIT ${limit}`,
    );
    const rows: { id: unknown }[] = [];
    for (const roleId of (await this.idsOf(db, [roleName])).get(roleName) ?? [])
      rows.push(...(await db.select<{ id: unknown }>(sql, [roleId])));
    const ids = rows.map(({ id }) => this.tables.userId.idFrom(id));
    for (const source of this.tables.roleSources)
      ids.push(...(await source.userIdsWithRole(db, roleName, limit)));
    return ids;
  }

  private async madeIfMissing(change: Change, names: readonly string[]): Promise<RoleIds> {
    const missingIn = (ids: RoleIds): string[] => names.filter((name) => !ids.has(name));
    const ids = await this.idsOf(change, names);
    if (missingIn(ids).length === 0) return ids;
    // The table has no unique key, so a role is created under a lock, after looking for it again.
    await lockSecurityVersion(change, securityVersionId('roles', ''));
    const rows = missingIn(await this.idsOf(change, names)).map((name) => ({ 'role.name': name }));
    await addRows(change, this.tables, 'role', rows, this.clock.now());
    return this.idsOf(change, names);
  }

  private async idsOf(db: Sql, names: readonly string[]): Promise<RoleIds> {
    if (this.tables.hasRolesInline) return new Map(names.map((name) => [name, [name]]));
    const sql = this.tables.sql(
      `SELECT {role.id} AS id, ${db.dialect.asText('{role.name}')} AS name FROM {role} WHERE {role.name} IN (?) ORDER BY 1`,
    );
    const { roleId } = this.tables;
    const ids: RoleIds = new Map();
    for (const row of await selectIn<{ id: unknown; name: unknown }>(db, sql, names)) {
      const name = textOf(row.name);
      ids.set(name, [...(ids.get(name) ?? []), roleId.toValue(roleId.idFrom(row.id))]);
    }
    return ids;
  }
}

/** Makes other changes of the user's roles wait, and also writes that have the account as a precondition. */
export function lockRolesOf(change: Change, id: string): Promise<void> {
  return lockSecurityVersion(change, accountPrecondition({ id }).id);
}
