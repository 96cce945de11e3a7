import type { Sql } from './sql.js';

export interface Column {
  /** In lower case. */
  readonly name: string;
  readonly type: string;
  /** An INSERT must give it a value. */
  readonly isRequired: boolean;
  readonly isIndexed: boolean;
}

const MYSQL = `SELECT column_name AS name, data_type AS type, column_key <> '' AS isIndexed,
    is_nullable = 'NO' AND column_default IS NULL AND extra = '' AS isRequired
  FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ?`;
const SQLITE = `SELECT name, type, pk AS isIndexed, "notnull" AND dflt_value IS NULL AS isRequired FROM pragma_table_info(?)`;

/** None when there is no such table. */
export async function columnsOf(db: Sql, table: string): Promise<Column[]> {
  const rows = await db.select<Record<keyof Column, unknown>>(db.dialect === 'mysql' ? MYSQL : SQLITE, [
    table,
  ]);
  return rows.map((row) => ({
    name: String(row.name).toLowerCase(),
    type: String(row.type).toLowerCase(),
    isRequired: Boolean(row.isRequired),
    isIndexed: Boolean(row.isIndexed),
  }));
}

/** A row of `SELECT *` has its keys in whatever case the table was created with. */
export function withLowerCaseKeys<Row extends object>(row: Row): Row {
  return Object.fromEntries(Object.entries(row).map(([key, value]) => [key.toLowerCase(), value])) as Row;
}
