import { selectUsers, type UserRow, usersFrom } from '../../identity/users/user-rows.js';
import { ADMIN_ROLE, isActive, type User } from '../../identity/users/user.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import type { DoctorChecks } from './doctor-checks.js';
import type { Installation } from './installation.js';
import type { Notes } from './report.js';

const WALKTHROUGH_PASSWORD = '123456';

export async function examineAdministrators(
  installation: Installation,
  checks: readonly DoctorChecks[],
  notes: Notes,
): Promise<void> {
  const { settings } = installation;
  for (const user of await activeAdministrators(installation)) {
    for (const check of checks) check.administrator?.(installation, notes, user);
    const stored = parseStoredSecret(user.passwordHash, settings.unmarkedPasswords);
    if (await new PasswordHasher(settings).matches(WALKTHROUGH_PASSWORD, stored))
      notes.add(
        'warning',
        'admin-demo-password',
        "Administrators have the demo's password; run nest-uaa user password NAME",
        user.username,
      );
  }
}

async function activeAdministrators({
  database,
  tables,
  hasOwnTables,
  accounts,
}: Installation): Promise<User[]> {
  if (!tables || (await tables.unusable(database)).length > 0) return [];
  const role = tables.sql(`${tables.hasRolesInline ? 'ur' : 'r'}.{role.name}`);
  const columns = [role, ...tables.inheritedRoleColumns];
  const rows = await database.select<UserRow>(
    `${selectUsers(database, tables, { hasOwnTables, accounts })} WHERE ${columns.map((each) => `${each} = ?`).join(' OR ')}`,
    columns.map(() => ADMIN_ROLE),
  );
  return [...usersFrom(rows, tables).values()].filter(isActive);
}
