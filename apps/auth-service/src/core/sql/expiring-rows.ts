import { executeIn, type Sql } from './sql.js';

/** For a table with `id` and a column of times. Returns how many rows it deleted. */
export async function deleteExpiredRows(
  db: Sql,
  table: string,
  before: number,
  limit: number,
  column = 'expires_at',
): Promise<number> {
  const rows = await db.select<{ id: string }>(`SELECT id FROM ${table} WHERE ${column} < ? LIMIT ${limit}`, [
    before,
  ]);
  return executeIn(
    db,
    `DELETE FROM ${table} WHERE ${column} < ? AND id IN (?)`,
    rows.map(({ id }) => id),
    [before],
  );
}
