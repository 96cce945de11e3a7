// What rests on a password has a mark of its stored hash. A better hash of the same password must end none of that.
import { Database } from '../../infra/database/database.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { databaseTime, type Sql } from '../../infra/database/sql/sql.js';
import { CounterRow } from '../../infra/rate-limits/counter.entity.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { UsedOnceRow } from '../../infra/secrets/used-once.entity.js';
import { SessionRow } from '../../login/sessions/session.entity.js';
import { AuthorizationRow } from '../../tokens/records/token.entities.js';
import { followPassword } from './user-linked-rows.js';
import { accountRefOf, type User } from './user.js';

/** As long as any link lives. Not for good, because a weak hash's mark is as easy to crack as that hash. */
const OLD_FINGERPRINT_MS = 7 * 86_400_000;

/** Gives the user's rows the new mark. Links, letters and requests that are under way keep the old one. */
export async function carryFingerprints(transaction: Sql, before: User, after: User): Promise<void> {
  const old = accountRefOf(before).passwordFingerprint;
  await followPassword(transaction, before, after);
  await carrySignIns(transaction, old, after);
  const row = {
    id: upgradeId(old, after),
    expires_at: (await databaseTime(transaction)) + OLD_FINGERPRINT_MS,
  };
  await insertAll(transaction.repository(UsedOnceRow), [row]);
}

/** Whether the user's hash has lately replaced the one with this mark, for the same password. */
export async function wasUpgradedFrom(db: Sql, passwordFingerprint: string, user: User): Promise<boolean> {
  if (!(await db.repository(UsedOnceRow).existsBy({ id: upgradeId(passwordFingerprint, user) })))
    return false;
  // What a request wrote in the instant of the upgrade must outlast the week too. If this fails, the next read tries again.
  if (db instanceof Database)
    await carrySignIns(db, passwordFingerprint, user).catch((error: unknown) => {
      if (!(error instanceof DatabaseError)) throw error;
    });
  return true;
}

/** What the throttle keeps with each browser that is known with this password. */
export function browserFingerprint(subject: string, passwordFingerprint: string): string {
  return sha256(`browser\0${subject}\0${passwordFingerprint}`);
}

async function carrySignIns(db: Sql, old: string, user: User): Promise<void> {
  const mark = accountRefOf(user).passwordFingerprint;
  for (const table of [AuthorizationRow, SessionRow])
    await db.repository(table).update({ user_id: user.id, password_mark: old }, { password_mark: mark });
  await db
    .repository(CounterRow)
    .update(
      { subject: browserFingerprint(user.subject, old) },
      { subject: browserFingerprint(user.subject, mark) },
    );
}

function upgradeId(oldFingerprint: string, user: User): string {
  return sha256(`upgrade\0${user.id}\0${oldFingerprint}\0${accountRefOf(user).passwordFingerprint}`);
}
