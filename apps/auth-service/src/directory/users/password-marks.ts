// What rests on a password has a mark of its stored hash. A better hash of the same password must end none of that.
import { UsedOnceRow } from '../../core/entities/core.entities.js';
import { SessionRow } from '../../core/entities/sign-in.entities.js';
import { AuthorizationRow } from '../../core/entities/token.entities.js';
import { sha256 } from '../../core/secrets/digest.js';
import { insertAll } from '../../core/sql/repositories.js';
import { databaseTime, type Sql } from '../../core/sql/sql.js';
import { followPassword } from './marked-rows.js';
import { markOf, type User } from './user.js';

/** As long as any link lives. Not for good, because a weak hash's mark is as easy to crack as that hash. */
const OLD_MARK_MS = 7 * 86_400_000;

/** Gives the user's rows the new mark. Links, letters and requests that are under way keep the old one. */
export async function carryMarks(transaction: Sql, before: User, after: User): Promise<void> {
  const [old, mark] = [markOf(before).passwordMark, markOf(after).passwordMark];
  await followPassword(transaction, before, after);
  for (const table of [AuthorizationRow, SessionRow])
    await transaction
      .repository(table)
      .update({ user_id: before.id, password_mark: old }, { password_mark: mark });
  const row = { id: upgradeId(old, after), expires_at: (await databaseTime(transaction)) + OLD_MARK_MS };
  await insertAll(transaction.repository(UsedOnceRow), [row]);
}

/** Whether the user's hash has lately replaced the one with this mark, for the same password. */
export function wasUpgradedFrom(db: Sql, passwordMark: string, user: User): Promise<boolean> {
  return db.repository(UsedOnceRow).existsBy({ id: upgradeId(passwordMark, user) });
}

function upgradeId(oldMark: string, user: User): string {
  return sha256(`upgrade\0${user.id}\0${oldMark}\0${markOf(user).passwordMark}`);
}
