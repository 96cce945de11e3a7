import { generationOfRow } from '../../core/grounds/generations.js';
import type { Sql } from '../../core/sql/sql.js';
import type { Role, User } from './user.js';
import { ACCOUNT } from './user-grounds.js';
import { isSet, type UserTables } from './user-tables.js';

export interface UserRow {
  readonly uaa_id: number | string;
  readonly uaa_username: string;
  readonly uaa_password: string | null;
  readonly uaa_disabled: number | null;
  readonly uaa_generation: number;
  readonly uaa_role_id: number | string | null;
  readonly uaa_role_name: string | null;
  readonly [ownColumn: string]: unknown;
}

/** One row for each user and role. `u.*` brings whichever flags the table has, also one added while we run. */
export function selectUsers(db: Sql, tables: UserTables): string {
  const role = tables.hasRolesInline ? 'ur' : 'r';
  return tables.sql(`SELECT u.*, u.{user.id} AS uaa_id, u.{user.username} AS uaa_username, u.{user.password} AS uaa_password,
      a.disabled AS uaa_disabled, ${generationOfRow(db, ACCOUNT, 'u.{user.id}')} AS uaa_generation,
      ${role}.{role.id} AS uaa_role_id, ${role}.{role.name} AS uaa_role_name
    FROM {user} u LEFT JOIN {user_role} ur ON ur.{user_role.user_id} = u.{user.id}
    ${tables.hasRolesInline ? '' : 'LEFT JOIN {role} r ON r.{role.id} = ur.{user_role.role_id}'}
    LEFT JOIN uaa_account a ON a.user_id = CAST(u.{user.id} AS CHAR)`);
}

export function usersFrom(rows: readonly UserRow[], tables: UserTables): Map<string, User> {
  const flags = Object.keys(rows[0] ?? {}).filter((column) => tables.isFlag(column));
  const users = new Map<string, User & { roles: Role[] }>();
  for (const row of rows) {
    const id = String(row.uaa_id);
    const user = users.get(id) ?? {
      id,
      username: row.uaa_username,
      passwordHash: row.uaa_password ?? undefined,
      isEnabled: !row.uaa_disabled && flags.every((flag) => isSet(row[flag])),
      roles: [],
      generation: row.uaa_generation,
    };
    users.set(id, user);
    const { uaa_role_name: name } = row;
    if (name !== null && !user.roles.some((role) => role.name === name))
      user.roles.push({ id: String(row.uaa_role_id), name });
  }
  for (const { roles } of users.values())
    roles.sort((a, b) => a.id.length - b.id.length || (a.id < b.id ? -1 : 1));
  return users;
}
