import type { Database } from '../../infra/database/database.js';
import { quoted } from '../../infra/database/sql/sql.js';

/** A table that does not exist counts as empty. */
export async function rowCount(database: Database, table: string): Promise<number> {
  const [column] = await database.catalog.columnsOf(table);
  if (!column) return 0;
  const [row] = await database.select<{ total: number }>(
    `SELECT COUNT(*) AS total FROM ${quoted(column.exactTable)}`,
  );
  return row?.total ?? 0;
}
