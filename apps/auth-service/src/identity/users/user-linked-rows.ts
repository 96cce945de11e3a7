import type { EntityTarget } from 'typeorm';
import { IdentityRow } from '../../features/linked-identities/identity.entity.js';
import { FactorRow } from '../../features/second-factor/factor.entity.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { ProfileRow } from '../profiles/profile.entities.js';
import { SubjectRow } from './user.entities.js';
import { isSameAccount, accountRefOf, type User } from './user.js';

interface UserLinkColumns {
  readonly user_id: string;
  readonly username: string;
  readonly password_mark: string;
}

const USER_LINKED: EntityTarget<UserLinkColumns>[] = [ProfileRow, FactorRow, IdentityRow, SubjectRow];

export function userLinkColumns(user: Pick<User, 'id' | 'username' | 'passwordHash'>): UserLinkColumns {
  return { user_id: user.id, username: user.username, password_mark: accountRefOf(user).passwordFingerprint };
}

export function isRowOf(row: UserLinkColumns, user: User): boolean {
  return isSameAccount(
    { userId: row.user_id, username: row.username, passwordFingerprint: row.password_mark },
    user,
  );
}

/** After a new password, so that these rows also outlast a later change of name in SQL. */
export async function followPassword(db: Sql, before: User, after: User): Promise<void> {
  const { user_id, username, password_mark } = userLinkColumns(before);
  for (const table of USER_LINKED) {
    await db.repository(table).update({ user_id, username }, userLinkColumns(after));
    await db.repository(table).update({ user_id, password_mark }, userLinkColumns(after));
  }
}
