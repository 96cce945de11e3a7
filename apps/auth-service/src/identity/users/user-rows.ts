import { textOf } from '../../infra/database/sql/catalog.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { securityVersionOfRow } from '../../infra/preconditions/security-versions.js';
import { isFlag, isSet } from './user-flags.js';
import { ACCOUNT } from './user-preconditions.js';
import type { UserTables } from './user-tables.js';
import type { AccountFlag } from './user.entities.js';
import { isActive, type Role, type User } from './user.js';

const ACCOUNT_FLAGS: readonly AccountFlag[] = [
  'is_disabled',
  'must_verify_email',
  'must_change_password',
  'has_second_factor',
  'has_external_password',
  'is_externally_managed',
];

/** Values from the operator's tables may be of any type. */
export interface UserRow extends Readonly<Record<`uaa_${AccountFlag}`, number | null>> {
  readonly uaa_id: unknown;
  readonly uaa_username: unknown;
  readonly uaa_password: unknown;
  /** Set for a user who was added here. */
  readonly uaa_created_at?: number | null;
  readonly uaa_subject?: string | null;
  readonly uaa_security_version: number;
  readonly uaa_role_id: unknown;
  readonly uaa_role_name: unknown;
  readonly [ownColumn: string]: unknown;
}

/** Selects one row for each user and role. `u.*` brings whichever flags the table has, even one added while the server runs. */
export function selectUsers(
  db: Sql,
  tables: UserTables,
  { hasOwnTables = true, accounts = 'uaa_account', also = '', alsoJoined = '' } = {},
): string {
  const role = tables.hasRolesInline ? 'ur' : 'r';
  const id = tables.userId.textOf('u.{user.id}');
  const columns = [
    'u.*, u.{user.id} AS uaa_id, u.{user.username} AS uaa_username, u.{user.password} AS uaa_password',
    `${role}.{role.id} AS uaa_role_id, ${role}.{role.name} AS uaa_role_name`,
    ...tables.inheritedRoleColumns.map((column, index) => `${column} AS uaa_inherited_${index}`),
    hasOwnTables && ACCOUNT_FLAGS.map((flag) => `a.${flag} AS uaa_${flag}`).join(', '),
    hasOwnTables && `${securityVersionOfRow(db, ACCOUNT, id)} AS uaa_security_version`,
    hasOwnTables && tables.isJdbcUserDetails && 'a.created_at AS uaa_created_at',
  ];
  const account = hasOwnTables ? `LEFT JOIN ${accounts} a ON a.user_id = ${tables.sql(id)}` : '';
  return `SELECT ${tables.sql(columns.filter(Boolean).join(', '))}${also && `, ${also}`} FROM ${tables.joined} ${account} ${alsoJoined}`;
}

export function usersFrom(rows: readonly UserRow[], tables: UserTables): Map<string, User> {
  const flags = Object.keys(rows[0] ?? {}).filter((column) => isFlag(tables, column));
  const users = new Map<string, User & { roles: Role[] }>();
  const needsAuthority = new Set<User & { roles: Role[] }>();
  for (const row of rows) {
    const id = tables.userId.idFrom(row.uaa_id);
    const user = users.get(id) ?? userFrom(id, row, flags);
    users.set(id, user);
    addRole(user.roles, row.uaa_role_name, (name) => ({ id: tables.roleId.idFrom(row.uaa_role_id), name }));
    // Spring's JdbcUserDetailsManager refuses a user without any authority, and operators lock people out that way.
    if (tables.isJdbcUserDetails && typeof row.uaa_created_at !== 'number') needsAuthority.add(user);
  }
  // Inherited roles come second, so that a role that the user also has directly counts as their own.
  for (const index of tables.roleSources.keys())
    for (const { uaa_id: id, [`uaa_inherited_${index}`]: authority } of rows)
      addRole(users.get(tables.userId.idFrom(id))?.roles ?? [], authority, (name) => ({
        id: name,
        name,
        isInherited: true,
      }));
  for (const user of needsAuthority)
    if (isActive(user) && user.roles.length === 0)
      users.set(user.id, { ...user, isEnabled: false, isWaiting: false, lacksAuthority: true });
  for (const { roles } of users.values())
    roles.sort((a, b) => a.id.length - b.id.length || (a.id < b.id ? -1 : 1));
  return users;
}

function userFrom(id: string, row: UserRow, flags: readonly string[]): User & { roles: Role[] } {
  const mustVerifyEmail = Boolean(row.uaa_must_verify_email);
  const mustChangePassword = Boolean(row.uaa_must_change_password);
  const hasStepLeft = mustVerifyEmail || mustChangePassword;
  const isInGoodStanding = !row.uaa_is_disabled && flags.every((flag) => isSet(row[flag]));
  return {
    id,
    subject: row.uaa_subject ?? '',
    username: textOf(row.uaa_username),
    passwordHash: row.uaa_password === null ? undefined : textOf(row.uaa_password),
    isEnabled: isInGoodStanding && !hasStepLeft,
    isWaiting: isInGoodStanding && hasStepLeft,
    mustVerifyEmail,
    mustChangePassword,
    hasSecondFactor: Boolean(row.uaa_has_second_factor),
    hasExternalPassword: Boolean(row.uaa_has_external_password),
    isExternallyManaged: Boolean(row.uaa_is_externally_managed),
    roles: [],
    securityVersion: row.uaa_security_version,
  };
}

function addRole(roles: Role[], storedName: unknown, roleNamed: (name: string) => Role): void {
  if (storedName === null || storedName === undefined) return;
  const name = textOf(storedName);
  if (!roles.some((role) => role.name === name)) roles.push(roleNamed(name));
}
