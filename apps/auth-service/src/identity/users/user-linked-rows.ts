import type { EntityTarget } from 'typeorm';
import { IdentityRow } from '../../features/linked-identities/identity.entity.js';
import { FactorRow } from '../../features/second-factor/factor.entity.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { ProfileRow } from '../profiles/profile.entities.js';
import { SubjectRow } from './user.entities.js';
import { isSameAccount, markOf, type User } from './user.js';

interface MarkColumns {
  readonly user_id: string;
  readonly username: string;
  readonly password_mark: string;
}

const MARKED: EntityTarget<MarkColumns>[] = [ProfileRow, FactorRow, IdentityRow, SubjectRow];

export function markColumns(user: Pick<User, 'id' | 'username' | 'passwordHash'>): MarkColumns {
  return { user_id: user.id, username: user.username, password_mark: markOf(user).passwordMark };
}

export function isRowOf(row: MarkColumns, user: User): boolean {
  return isSameAccount(
    { userId: row.user_id, username: row.username, passwordMark: row.password_mark },
    user,
  );
}

/** After a new password, so that these rows also outlast a later change of name in SQL. */
export async function followPassword(db: Sql, before: User, after: User): Promise<void> {
  const { user_id, username, password_mark } = markColumns(before);
  for (const table of MARKED) {
    await db.repository(table).update({ user_id, username }, markColumns(after));
    await db.repository(table).update({ user_id, password_mark }, markColumns(after));
  }
}
