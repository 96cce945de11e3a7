import { DatabaseError } from '../database/sql/database-error.js';
import { insertAll } from '../database/sql/repositories.js';
import type { Sql } from '../database/sql/sql.js';
import { ClockRow } from './clock.entity.js';

/** A longer step of the clock is a leap. The new time is trusted once it has lasted this long. */
const LEAP_MS = 3 * 86_400_000;
const NOTED_EVERY_MS = 3_600_000;

const ONLY_ROW = { id: 1 };

/**
 * Returns `now`, unless the database's clock has just leapt to it; then it returns the time before the leap. Comparing
 * two clocks cannot show a leap where both are one machine's, so the database remembers how late it has been.
 */
export async function trustedPartOf(db: Sql, now: number): Promise<number> {
  const rows = db.repository(ClockRow);
  const row = await rows.findOneBy(ONLY_ROW);
  if (row && now - row.trusted_at > LEAP_MS) {
    // A step back or a second, long leap starts the wait anew. A short one must not, or a server that runs once a week would never sweep.
    const sinceLeap = now - (row.leapt_at ?? -Infinity);
    const isNew = sinceLeap < 0 || sinceLeap > 10 * LEAP_MS;
    if (isNew) await rows.update(ONLY_ROW, { leapt_at: now }).catch(unlessRefused);
    if (isNew || sinceLeap < LEAP_MS) return row.trusted_at;
  }
  if (row?.leapt_at !== null || Math.abs(now - row.trusted_at) > NOTED_EVERY_MS)
    await insertAll(
      rows,
      [{ ...ONLY_ROW, trusted_at: now, leapt_at: null }],
      ['trusted_at', 'leapt_at'],
    ).catch(unlessRefused);
  return now;
}

/** A server must start on a database that takes no writes. The next sweep tries again. */
function unlessRefused(error: unknown): void {
  if (!(error instanceof DatabaseError)) throw error;
}
