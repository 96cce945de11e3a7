export type Dialect = 'mysql' | 'sqlite';
export type SqlValue = string | number | null;

export interface WriteResult {
  readonly affected: number;
  readonly insertId: string;
}

/** What a store may ask of the database or of a transaction. Both dialects take `?` and backticks. */
export interface Sql {
  readonly dialect: Dialect;
  select<Row>(sql: string, values?: readonly SqlValue[]): Promise<Row[]>;
  execute(sql: string, values?: readonly SqlValue[]): Promise<WriteResult>;
}

/** Keeps a statement well below SQLite's limit on parameters and MySQL's on packet size. */
const CHUNK_SIZE = 1000;

export function placeholders(count: number): string {
  return '?, '.repeat(count - 1) + '?';
}

/** A condition on one of Spring's text columns that holds whatever its collation. It takes the value twice. */
export function exactly({ dialect }: Sql, column: string): string {
  // The first half uses the index; the second is the exact one.
  const bytes = dialect === 'mysql' ? `CAST(CONVERT(${column} USING utf8mb4) AS BINARY)` : column;
  return `${column} = ? AND ${bytes} = ?`;
}

/** Follows an INSERT, and comes before the assignments for a row whose `key` exists. */
export function onExistingKey({ dialect }: Sql, key: string): string {
  return dialect === 'mysql' ? 'ON DUPLICATE KEY UPDATE' : `ON CONFLICT (${key}) DO UPDATE SET`;
}

export function* chunksOf<Item>(items: readonly Item[], size = CHUNK_SIZE): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** Runs a query whose first `(?)` stands for a list of any length, the empty one included. */
export async function selectIn<Row>(
  db: Sql,
  sql: string,
  list: readonly SqlValue[],
  laterValues: readonly SqlValue[] = [],
): Promise<Row[]> {
  const rows: Row[][] = [];
  for (const chunk of chunksOf(list))
    rows.push(await db.select<Row>(expand(sql, chunk), [...chunk, ...laterValues]));
  return rows.flat();
}

/** Like `selectIn`, for a write. Returns the number of rows it touched. */
export async function executeIn(
  db: Sql,
  sql: string,
  list: readonly SqlValue[],
  earlierValues: readonly SqlValue[] = [],
): Promise<number> {
  let affected = 0;
  for (const chunk of chunksOf(list)) {
    affected += (await db.execute(expand(sql, chunk), [...earlierValues, ...chunk])).affected;
  }
  return affected;
}

/** Inserts rows that all have the same keys, in the same order; the keys name the columns. */
export async function insertRows(
  db: Sql,
  table: string,
  rows: readonly object[],
  verb: 'INSERT' | 'INSERT IGNORE' | 'REPLACE' = 'INSERT',
): Promise<void> {
  const command = verb === 'INSERT IGNORE' && db.dialect === 'sqlite' ? 'INSERT OR IGNORE' : verb;
  for (const chunk of chunksOf(rows)) {
    const { sql, values } = insertStatement(table, chunk, command);
    await db.execute(sql, values);
  }
}

export function insertStatement(
  table: string,
  rows: readonly object[],
  command = 'INSERT',
): { sql: string; values: SqlValue[] } {
  const columns = Object.keys(rows[0] ?? {});
  const tuples = Array<string>(rows.length).fill(`(${placeholders(columns.length)})`);
  const values: SqlValue[] = [];
  for (const row of rows) values.push(...(Object.values(row) as SqlValue[]));
  return { sql: `${command} INTO ${table} (${columns.join(', ')}) VALUES ${tuples.join(', ')}`, values };
}

function expand(sql: string, list: readonly SqlValue[]): string {
  return sql.replace('(?)', `(${placeholders(list.length)})`);
}

/** Ends a SELECT whose rows must stay as they are until the commit. SQLite has one writer at a time anyway. */
export function lockedFor({ dialect }: Sql, use: 'reading' | 'writing'): string {
  if (dialect !== 'mysql') return '';
  return use === 'reading' ? 'LOCK IN SHARE MODE' : 'FOR UPDATE';
}

/** Milliseconds since the epoch by the database's clock, the only one that all replicas and the command share. */
export async function databaseTime(db: Sql): Promise<number> {
  const seconds = db.dialect === 'mysql' ? 'UNIX_TIMESTAMP(NOW(3))' : "unixepoch('subsec')";
  const [row] = await db.select<{ seconds: number | string }>(`SELECT ${seconds} AS seconds`);
  return Math.round(Number(row?.seconds) * 1000);
}

/** Names a table in a statement that locks. MySQL would read a small one whole, and wait for rows that it does not want. */
export function byIndex({ dialect }: Sql, table: string, index = 'PRIMARY'): string {
  return dialect === 'mysql' ? `${table} FORCE INDEX (${index})` : table;
}

/** The start of a DELETE that touches only the rows which that index leads to. */
export function deleteFrom(db: Sql, table: string, index?: string): string {
  return `DELETE ${db.dialect === 'mysql' ? `${table} ` : ''}FROM ${byIndex(db, table, index)}`;
}
