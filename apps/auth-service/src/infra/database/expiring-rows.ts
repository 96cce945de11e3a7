import type { EntityTarget, ObjectLiteral } from 'typeorm';
import type { Database } from './database.js';
import { BY_KEY, executeIn, type Statement } from './sql/sql.js';

/** For a table with `id`. Returns how many rows it deleted. */
export async function deleteExpiredRows(
  db: Database,
  entity: EntityTarget<ObjectLiteral>,
  { sql: isExpired, values }: Statement,
  limit: number,
): Promise<number> {
  const { tableName } = db.repository(entity).metadata;
  const rows = await db.select<{ id: string | number }>(
    `SELECT id FROM ${tableName} WHERE ${isExpired} LIMIT ${limit}`,
    values,
  );
  const sql = `${db.dialect.deleteFrom(tableName, BY_KEY)} WHERE ${isExpired} AND id IN (?)`;
  return db.exceptLocked(
    rows.map(({ id }) => id),
    (transaction, ids) => executeIn(transaction, sql, ids, values),
  );
}
