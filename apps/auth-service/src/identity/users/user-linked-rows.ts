import type { EntityTarget } from 'typeorm';
import type { Sql } from '../../infra/database/sql/sql.js';
import { accountRefOf, isSameAccount, type User } from './user.js';

interface UserLinkColumns {
  readonly user_id: string;
  readonly username: string;
  readonly password_mark: string;
}

export function userLinkColumns(user: Pick<User, 'id' | 'username' | 'passwordHash'>): UserLinkColumns {
  return { user_id: user.id, username: user.username, password_mark: accountRefOf(user).passwordFingerprint };
}

export function isRowOf(row: UserLinkColumns, user: User): boolean {
  return isSameAccount(
    { userId: row.user_id, username: row.username, passwordFingerprint: row.password_mark },
    user,
  );
}

/** Gives the user's rows the new password fingerprint, so that they also survive a later rename in SQL. */
export async function relinkRows(
  db: Sql,
  table: EntityTarget<UserLinkColumns>,
  before: User,
  after: User,
): Promise<void> {
  const { user_id, username, password_mark } = userLinkColumns(before);
  await db.repository(table).update({ user_id, username }, userLinkColumns(after));
  await db.repository(table).update({ user_id, password_mark }, userLinkColumns(after));
}
