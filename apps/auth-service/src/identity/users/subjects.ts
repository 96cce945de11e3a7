import { randomUUID } from 'node:crypto';
import { Logger } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { findIn, insertAll } from '../../infra/database/sql/repositories.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { noteSignOut } from './account.store.js';
import { claimNames } from './name-claims.js';
import { isRowOf, userLinkColumns } from './user-linked-rows.js';
import { selectUsers, type UserRow, usersFrom } from './user-rows.js';
import type { UserTables } from './user-tables.js';
import { SubjectRow } from './user.entities.js';
import type { User } from './user.js';
import { lookalikeKey } from './username.js';

// A subject is random because it must never go to a second person (OpenID Connect Core §2), as a row id could after a
// restore.

export function newSubject(): string {
  return randomUUID();
}

export function subjectRow(user: Pick<User, 'id' | 'subject' | 'username' | 'passwordHash'>): SubjectRow {
  return { ...userLinkColumns(user), subject: user.subject };
}

/** Selects the rows for `usersWithSubjects`. */
export function selectWithSubjects(db: Sql, tables: UserTables): string {
  return selectUsers(db, tables, {
    also: 's.subject AS uaa_subject, s.username AS uaa_subject_name, s.password_mark AS uaa_subject_fingerprint',
    alsoJoined: `LEFT JOIN uaa_subject s ON s.user_id = ${tables.sql(tables.userId.textOf('u.{user.id}'))}`,
  });
}

/** Builds users from rows. It writes only on the first read of a user who was inserted or edited in SQL. */
export async function usersWithSubjects(
  db: Sql,
  rows: readonly UserRow[],
  tables: UserTables,
): Promise<Map<string, User>> {
  const users = usersFrom(rows, tables);
  const lacking: User[] = [];
  for (const [id, row] of new Map(rows.map((each) => [tables.userId.idFrom(each.uaa_id), each]))) {
    const user = users.get(id);
    if (user && !(user.subject && (await isStillTheirs(db, user, row)))) lacking.push(user);
  }
  if (lacking.length === 0) return users;

  await claimNames(db, lacking);
  const subjects = db.repository(SubjectRow);
  // If two replicas do this at once, both use the subject that was stored first.
  await insertAll(
    subjects,
    lacking.map((user) => subjectRow({ ...user, subject: newSubject() })),
    'keep',
  );
  const stored = await findIn(
    subjects,
    'user_id',
    lacking.map(({ id }) => id),
  );
  const byId = new Map(stored.map((row) => [row.user_id, row]));
  for (const user of lacking) {
    const row = byId.get(user.id);
    if (row && isRowOf(row, user)) users.set(user.id, { ...user, subject: row.subject });
    else users.delete(user.id);
  }
  return users;
}

/** A user keeps their subject after a new name or a new password. If both are new, the id now belongs to another person. */
async function isStillTheirs(db: Sql, user: User, row: UserRow): Promise<boolean> {
  const stored = {
    user_id: user.id,
    subject: user.subject,
    username: String(row.uaa_subject_name),
    password_mark: String(row.uaa_subject_fingerprint),
  };
  const current = userLinkColumns(user);
  if (stored.username === current.username && stored.password_mark === current.password_mark) return true;
  if (isRowOf(stored, user)) {
    // The subject is known, so a read-only database must not fail a token check. The next read tries again.
    await follow(db, stored, user).catch((error: unknown) => {
      if (!(error instanceof DatabaseError && db instanceof Database)) throw error;
    });
    return true;
  }
  new Logger('Users').warn(
    `The user with id ${JSON.stringify(user.id)} has both another name and another password, and so no longer has the subject ${JSON.stringify(user.subject)}`,
  );
  await db.repository(SubjectRow).delete(stored);
  return false;
}

async function follow(db: Sql, stored: SubjectRow, user: User): Promise<void> {
  const current = userLinkColumns(user);
  // A new fingerprint ends our own tokens. Tokens of another server that we have not seen yet are ended by the sign-out
  // time.
  if (stored.password_mark !== current.password_mark) await noteSignOut(db, user.id);
  else await claimNames(db, [user]);
  await db.repository(SubjectRow).update(stored, current);
}

/** Keeps an import from giving a deleted user's subject to someone else. The row gets a random id and a hash of the name. */
export function retireSubject(db: Sql, { subject, username }: User): Promise<void> {
  const row = { user_id: randomUUID(), subject, username: lookalikeKey(username), password_mark: '' };
  return insertAll(db.repository(SubjectRow), [row]);
}

/** Returns the users whose subject is or was someone else's. A deleted user may get theirs back under the same name. */
export async function withTakenSubject<Candidate extends { username: string; subject: string | undefined }>(
  db: Sql,
  users: readonly Candidate[],
): Promise<Candidate[]> {
  const bySubject = new Map(
    users.flatMap((user) => (user.subject === undefined ? [] : [[user.subject, user]])),
  );
  return (await findIn(db.repository(SubjectRow), 'subject', [...bySubject.keys()])).flatMap((row) => {
    const user = bySubject.get(row.subject);
    return user && row.username !== lookalikeKey(user.username) ? user : [];
  });
}

/** Looks up by id alone, so that it also works for users who are being deleted. */
export async function subjectsOf(db: Sql, userIds: readonly string[]): Promise<string[]> {
  return (await findIn(db.repository(SubjectRow), 'user_id', userIds)).map(({ subject }) => subject);
}
