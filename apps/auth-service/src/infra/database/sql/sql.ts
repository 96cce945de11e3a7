import type {
  EntityTarget,
  InsertQueryBuilder,
  InsertResult,
  ObjectLiteral,
  Repository,
  SelectQueryBuilder,
} from 'typeorm';
import type { Catalog } from './catalog.js';
import type { Dialect } from './dialect.js';

export type SqlValue = string | number | Uint8Array | null;

export interface WriteResult {
  readonly affected: number;
}

export interface Statement {
  readonly sql: string;
  readonly values: readonly SqlValue[];
}

/** The part of a repository that sends one statement a call. `save` and the like would open transactions of their own. */
export interface Rows<Row extends ObjectLiteral> extends Pick<
  Repository<Row>,
  'find' | 'findBy' | 'findOneBy' | 'existsBy' | 'countBy' | 'update' | 'delete' | 'metadata'
> {
  /** Lends a query builder for reading. `run` is called again if the statement has to be repeated. */
  query<Result>(alias: string, run: (query: SelectQueryBuilder<Row>) => Promise<Result>): Promise<Result>;
  insert(
    added: Partial<Row>[],
    run: (insert: InsertQueryBuilder<Row>) => Promise<InsertResult>,
  ): Promise<InsertResult>;
}

/** What may be asked of a connection that only reads. */
export interface Reader {
  readonly dialect: Dialect;
  /** For the operator's tables, the hot paths and statements that name an index. Every database takes `?` and backticks here. */
  select<Row>(sql: string, values?: readonly SqlValue[]): Promise<Row[]>;
}

/** What a store may ask of the database or of a transaction. */
export interface Sql extends Reader {
  readonly catalog: Catalog;
  /** For our own tables. */
  repository<Row extends ObjectLiteral>(entity: EntityTarget<Row>): Rows<Row>;
  execute(sql: string, values?: readonly SqlValue[]): Promise<WriteResult>;
}

/** Keeps a statement well below the limits on parameters and on packet size. */
const CHUNK_SIZE = 1000;

/** MySQL would read a small table whole, and wait for locked rows that it does not want. */
export const BY_KEY = 'PRIMARY';

export function placeholders(count: number, each = '?'): string {
  return `${each}, `.repeat(count - 1) + each;
}

export function quoted(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

/** An exact comparison with one of Spring's text columns, whatever its collation. It takes the value twice. */
export function exactly({ dialect }: Sql, column: string): string {
  // The first half uses the index; the second is the exact one.
  return `${column} = ? AND ${dialect.exactText(column)} = ?`;
}

export function* chunksOf<Item>(items: readonly Item[], size = CHUNK_SIZE): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** Runs a query in which the first `IN (?)`, or `IN (f(?))`, stands for a list of any length, the empty one included. */
export async function selectIn<Row>(
  db: Reader,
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

export function deleteByIds(db: Sql, table: string, ids: readonly SqlValue[]): Promise<number> {
  return executeIn(db, `${db.dialect.deleteFrom(table, BY_KEY)} WHERE id IN (?)`, ids);
}

export async function executeEach(db: Sql, statements: readonly Statement[]): Promise<void> {
  for (const { sql, values } of statements) await db.execute(sql, values);
}

export function insertRows(db: Sql, table: string, rows: readonly object[], ending = ''): Promise<void> {
  return executeEach(db, insertStatements(table, rows, ending));
}

/** For rows that all have the same keys, in the same order; the keys name the columns. */
export function insertStatements(table: string, rows: readonly object[], ending = ''): Statement[] {
  return Array.from(chunksOf(rows), (chunk) => insertStatement(table, chunk, ending));
}

function insertStatement(table: string, rows: readonly object[], ending: string): Statement {
  const columns = Object.keys(rows[0] ?? {});
  const cells = rows.map((row) => Object.values(row) as SqlValue[]);
  // Each parameter costs the driver and the database some work.
  const isNull = columns.map((_name, column) => cells.every((row) => row[column] === null));
  const values: SqlValue[] = [];
  for (const row of cells)
    for (let column = 0; column < row.length; column++)
      if (!isNull[column]) values.push(row[column] as SqlValue);
  const tuples = placeholders(rows.length, `(${isNull.map((is) => (is ? 'NULL' : '?')).join()})`);
  return { sql: `INSERT INTO ${table} (${columns.join(', ')}) VALUES ${tuples}${ending}`, values };
}

function expand(sql: string, list: readonly SqlValue[]): string {
  return sql.replace(
    /IN \((\?|\w+\(\?\))\)/,
    (_match, each: string) => `IN (${placeholders(list.length, each)})`,
  );
}

/** Milliseconds since the epoch by the database's clock, the only one that all replicas and the command share. */
export async function databaseTime(db: Sql): Promise<number> {
  const [row] = await db.select<{ seconds: number | string }>(`SELECT ${db.dialect.now} AS seconds`);
  return Math.round(Number(row?.seconds) * 1000);
}
