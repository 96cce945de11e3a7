import type { Database } from '../../core/database/database.js';
import { parseStoredSecret } from '../../core/secrets/stored-secret.js';
import { columnsOf } from '../../core/sql/table-columns.js';
import { UserTables } from '../../directory/users/user-tables.js';
import { lookalikeKey } from '../../directory/users/username.js';
import type { ManageSettings } from '../settings/manage-settings.js';
import type { Notes, Progress } from './report.js';

const FAST_HASHES = /^\{(MD5|SHA-1|SHA-256|sha256|ldap)\}$/;

/** Returns the key of every username. */
export async function examineUsers(
  database: Database,
  settings: ManageSettings,
  notes: Notes,
  progress: Progress,
): Promise<Set<string>> {
  const tables = new UserTables(settings.userTables);
  const missing = await tables.missing(database);
  for (const name of missing)
    notes.add(
      'blocker',
      'user-tables-missing',
      'Tables or columns of users are missing; give your names in UAA_USER_TABLES',
      name,
    );
  if (missing.length > 0) return new Set();

  const id = (await columnsOf(database, tables.nameOf('user'))).find(
    ({ name }) => name === tables.nameOf('user.id').toLowerCase(),
  );
  if (id?.isRequired && !tables.isKeyedByName)
    notes.add(
      'warning',
      'no-generated-id',
      'The user table does not generate ids, so users cannot be added here',
    );

  const [{ total } = { total: 0 }] = await database.select<{ total: number }>(
    tables.sql('SELECT COUNT(*) AS total FROM {user}'),
  );
  notes.count('users', total);
  const names = new Map<string, string>();
  let done = 0;
  const sql = tables.sql(
    'SELECT {user.username} AS username, {user.password} AS password FROM {user} WHERE {user.username} IS NOT NULL',
  );
  for await (const { username, password } of database.stream<{ username: string; password: string | null }>(
    sql,
  )) {
    progress('users', ++done, total);
    examinePassword(username, password, settings, notes);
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

function examinePassword(
  username: string,
  password: string | null,
  settings: ManageSettings,
  notes: Notes,
): void {
  const stored = parseStoredSecret(password ?? undefined, settings.unmarkedPasswords);
  if (stored.kind === 'none')
    notes.add('warning', 'no-password', 'Users without a password cannot sign in', username);
  if (stored.kind === 'plain')
    notes.add('warning', 'plain-password', 'Passwords are stored as plain text', username);
  if (stored.kind === 'other' && FAST_HASHES.test(stored.format)) {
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
