import type { AllSettings } from '../../all-settings.js';
import { mustVerifyAtSignUp } from '../../features/sign-up/sign-up.settings.js';
import { rowCount } from '../../features/spring/doctor/examine-tokens.js';
import type { UserTables } from '../../identity/users/user-tables.js';
import { lookalikeKey } from '../../identity/users/username.js';
import type { Database } from '../../infra/database/database.js';
import { isUpToDate } from '../../infra/database/opening/migrate.js';
import type { Progress } from '../../infra/database/progress.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import type { Notes } from './report.js';

const BCRYPT_LENGTH = 60;
const MAX_ID_LENGTH = 64;
const MANY_USERS = 10_000;
const FAST_HASHES = /^\{(MD5|SHA-1|SHA-256|sha256|ldap)\}$/;

/** Returns the key of every username. */
export async function examineUsers(
  database: Database,
  tables: UserTables,
  settings: AllSettings,
  notes: Notes,
  progress: Progress,
): Promise<Set<string>> {
  await examineColumns(database, tables, notes);

  const [{ total } = { total: 0 }] = await database.select<{ total: number }>(
    tables.sql('SELECT COUNT(*) AS total FROM {user}'),
  );
  notes.count('users', total);
  if (tables.isJdbcUserDetails) await examineAuthorities(database, tables, total, notes);
  const isUpgrade = !(await isUpToDate(database));
  if (isUpgrade && mustVerifyAtSignUp(settings))
    notes.add(
      'warning',
      'verified-registration',
      'The rules for sign-up hold at POST /users and /user/registry too, so those need an email that its owner verifies',
    );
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

async function examineAuthorities(
  database: Database,
  tables: UserTables,
  users: number,
  notes: Notes,
): Promise<void> {
  const { groups } = tables;
  const member = groups?.areSprings ? groups.keys[1] : undefined;
  if (member) {
    notes.count('group memberships', await rowCount(database, member.exactTable));
    notes.add(
      'warning',
      'groups',
      "Members get their groups' authorities. Did Spring have enableGroups? If not, set UAA_USER_GROUPS=false",
    );
    if (!member.isIndexed && users > MANY_USERS)
      notes.add(
        'warning',
        'no-member-index',
        'group_members has no index on username, so each reading of a user scans it',
      );
  }
  const sql = `SELECT COUNT(*) AS total FROM (SELECT u.{user.username} FROM ${tables.joined} GROUP BY u.{user.username}
    HAVING COUNT(ur.{role.name}) ${groups ? '+ COUNT(ga.authority)' : ''} = 0) bare`;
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
  settings: AllSettings,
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
