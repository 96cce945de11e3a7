import { deleteFrom, executeIn } from '../sql/sql.js';
import type { Database } from './database.js';

/** For a table with `id` and a column of times. Returns how many rows it deleted. */
export async function deleteExpiredRows(
  db: Database,
  table: string,
  before: number,
  limit: number,
  column = 'expires_at',
): Promise<number> {
  const rows = await db.select<{ id: string }>(`SELECT id FROM ${table} WHERE ${column} < ? LIMIT ${limit}`, [
    before,
  ]);
  return db.exceptLocked(
    rows.map(({ id }) => id),
    (transaction, ids) =>
      executeIn(transaction, `${deleteFrom(transaction, table)} WHERE ${column} < ? AND id IN (?)`, ids, [
        before,
      ]),
  );
}
