import type { PasswordSettings } from '../../identity/accounts/password-settings.js';
import type { UserTables } from '../../identity/users/user-tables.js';
import { lookalikeKey } from '../../identity/users/username.js';
import type { Database } from '../../infra/database/database.js';
import { isUpToDate } from '../../infra/database/opening/migrate.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import type { DoctorChecks } from './doctor-checks.js';
import type { Installation } from './installation.js';
import type { Notes } from './report.js';

const BCRYPT_LENGTH = 60;
const MAX_ID_LENGTH = 64;

/** Returns the `lookalikeKey` of every username, if there are user tables. */
export async function examineUsers(
  installation: Installation,
  checks: readonly DoctorChecks[],
  notes: Notes,
): Promise<Set<string> | undefined> {
  const { database, tables, settings, progress } = installation;
  if (!tables) return undefined;
  await examineColumns(database, tables, notes);

  const [{ total } = { total: 0 }] = await database.select<{ total: number }>(
    tables.sql('SELECT COUNT(*) AS total FROM {user}'),
  );
  notes.count('users', total);
  for (const check of checks) await check.users?.(installation, notes, total);
  if (tables.isJdbcUserDetails) await examineAuthorities(database, tables, notes);
  const isUpgrade = !(await isUpToDate(database));
  const names = new Map<string, string>();
  let done = 0;
  const sql = tables.sql(
    'SELECT {user.username} AS username, {user.password} AS password FROM {user} WHERE {user.username} IS NOT NULL',
  );
  for await (const row of database.stream<{ username: unknown; password: unknown }>(sql)) {
    const username = textOf(row.username);
    progress('users', ++done, total);
    examinePassword(username, row.password === null ? null : textOf(row.password), settings, notes);
    if (isUpgrade && username.includes('@'))
      notes.add(
        'warning',
        'address-as-name',
        'Names with @ keep working, but POST /users refuses new ones; send the address as email, or use POST /admin/users',
        username,
      );
    if (tables.isKeyedByName && username.length > MAX_ID_LENGTH)
      notes.add(
        'blocker',
        'long-username',
        `Users whose name is also their id cannot sign in with more than ${MAX_ID_LENGTH} characters`,
        username,
      );
    const key = lookalikeKey(username);
    const other = names.get(key);
    if (other === undefined) names.set(key, username);
    else if (other === username)
      notes.add('blocker', 'duplicate-username', 'Users who share one name cannot sign in', username);
    else
      notes.add(
        'warning',
        'usernames-collide',
        'Usernames collide, differing only by case or accents; each must be typed exactly',
        `${other} / ${username}`,
      );
  }
  return new Set(names.keys());
}

async function examineAuthorities(database: Database, tables: UserTables, notes: Notes): Promise<void> {
  const counts = ['ur.{role.name}', ...tables.inheritedRoleColumns].map((column) => `COUNT(${column})`);
  const sql = `SELECT COUNT(*) AS total FROM (SELECT u.{user.username} FROM ${tables.joined} GROUP BY u.{user.username}
    HAVING ${counts.join(' + ')} = 0) bare`;
  const [row] = await database.select<{ total: number }>(tables.sql(sql));
  notes.count('users without an authority, who are kept out unless they were added here', row?.total ?? 0);
}

async function examineColumns(database: Database, tables: UserTables, notes: Notes): Promise<void> {
  for (const reason of await tables.unusable(database))
    notes.add('blocker', 'unusable-column', `Users cannot be read: ${reason}`);
  if (!tables.userId.isGenerated && !tables.isKeyedByName)
    notes.add(
      'warning',
      'no-generated-id',
      'The user table does not generate ids, so users cannot be added here',
    );
  const { length = Infinity, type = '' } = tables.column('user.password') ?? {};
  if (length < BCRYPT_LENGTH)
    notes.add(
      'warning',
      'short-password-column',
      `The password column, ${type}(${length}), cannot hold a new bcrypt hash of ${BCRYPT_LENGTH} characters`,
    );
  if (tables.missingNameIndex)
    notes.add(
      'warning',
      'no-name-index',
      `Names are found whatever their case only while the table is small; run: ${tables.missingNameIndex}`,
    );
}

function examinePassword(
  username: string,
  password: string | null,
  settings: PasswordSettings,
  notes: Notes,
): void {
  const stored = parseStoredSecret(password ?? undefined, settings.unmarkedPasswords);
  if (stored.kind === 'none')
    notes.add('warning', 'no-password', 'Users without a password cannot sign in', username);
  if (stored.kind === 'plain')
    notes.add('warning', 'plain-password', 'Passwords are stored as plain text', username);
  if (stored.kind === 'other' && stored.isFast) {
    notes.add(
      'warning',
      'weak-password-hash',
      `Passwords use ${stored.format}, which is quick to crack`,
      username,
    );
  }
  if (stored.kind === 'unsupported') {
    const remedy = stored.format.startsWith('no ')
      ? 'name their format in UAA_UNMARKED_PASSWORDS'
      : 'reset them';
    notes.add(
      'blocker',
      'unsupported-password',
      `Passwords are in an unsupported or damaged format, ${stored.format}; ${remedy}`,
      username,
    );
  }
}
