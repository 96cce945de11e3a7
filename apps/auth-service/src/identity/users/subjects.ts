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

// A subject is never given to a second person (OpenID Connect Core §2). A row number would be, after a restore.

export function newSubject(): string {
  return randomUUID();
}

export function subjectRow(user: Pick<User, 'id' | 'subject' | 'username' | 'passwordHash'>): SubjectRow {
  return { ...userLinkColumns(user), subject: user.subject };
}

/** Selects the rows for `usersWithSubjects`. */
export function selectWithSubjects(db: Sql, tables: UserTables): string {
  return selectUsers(db, tables, {
    also: 's.subject AS uaa_subject, s.username AS uaa_subject_name, s.password_mark AS uaa_subject_mark',
    alsoJoined: `LEFT JOIN uaa_subject s ON s.user_id = ${tables.sql(tables.userId.textOf('u.{user.id}'))}`,
  });
}

/** It writes only for a user who was inserted or edited in SQL, when they are first read. */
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
  // Of two replicas that do this at once, both go on with the one that was stored.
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

/** The subject follows a new name or a new password. Where both are new, the row is another person's. */
async function isStillTheirs(db: Sql, user: User, row: UserRow): Promise<boolean> {
  const stored = {
    user_id: user.id,
    subject: user.subject,
    username: String(row.uaa_subject_name),
    password_mark: String(row.uaa_subject_mark),
  };
  const current = userLinkColumns(user);
  if (stored.username === current.username && stored.password_mark === current.password_mark) return true;
  if (isRowOf(stored, user)) {
    // The subject is known, so a database that takes no writes fails no check. The next read tries again.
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
  // Our tokens have the old password's mark. Those of another server that we have not seen yet have only this time.
  if (stored.password_mark !== current.password_mark) await noteSignOut(db, user.id);
  else await claimNames(db, [user]);
  await db.repository(SubjectRow).update(stored, current);
}

/** Keeps a deleted user's subject from an import of someone else. The row belongs to no id, and holds no name. */
export function retireSubject(db: Sql, { subject, username }: User): Promise<void> {
  const row = { user_id: randomUUID(), subject, username: lookalikeKey(username), password_mark: '' };
  return insertAll(db.repository(SubjectRow), [row]);
}

/** Those of the users whose subject is or was another's. Someone who was deleted may have theirs back, under the same name. */
export async function withTakenSubject<Wanting extends { username: string; subject: string | undefined }>(
  db: Sql,
  users: readonly Wanting[],
): Promise<Wanting[]> {
  const bySubject = new Map(
    users.flatMap((user) => (user.subject === undefined ? [] : [[user.subject, user]])),
  );
  return (await findIn(db.repository(SubjectRow), 'subject', [...bySubject.keys()])).flatMap((row) => {
    const user = bySubject.get(row.subject);
    return user && row.username !== lookalikeKey(user.username) ? user : [];
  });
}

/** By the ids alone, for users who may be on their way out. */
export async function subjectsOf(db: Sql, userIds: readonly string[]): Promise<string[]> {
  return (await findIn(db.repository(SubjectRow), 'user_id', userIds)).map(({ subject }) => subject);
}
