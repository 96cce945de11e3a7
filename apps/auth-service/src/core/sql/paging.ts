import { noRowsIfUnfit } from './database-error.js';
import type { Sql, SqlValue } from './sql.js';

export interface PageRequest {
  /** The `next` of the page before. */
  readonly after?: string | undefined;
  readonly limit: number;
}

export interface Page<Item> {
  readonly items: Item[];
  /** Null on the last page. */
  readonly next: string | null;
}

/** A condition with one `?` and its value. One without a value is left out. */
export type Filter = readonly [condition: string, value: SqlValue | undefined];

interface Listing<Row> {
  readonly select: string;
  readonly filters: readonly Filter[];
  /** A unique, indexed column. Paging by its value makes the last page as quick as the first. */
  readonly key: string;
  readonly keyOf: (row: Row) => string;
  readonly isDescending?: boolean;
}

export async function selectPage<Row>(
  db: Sql,
  listing: Listing<Row>,
  { after, limit }: PageRequest,
): Promise<Page<Row>> {
  const { select, key, keyOf, isDescending } = listing;
  const filters = [...listing.filters, [`${key} ${isDescending ? '<' : '>'} ?`, after] as const].filter(
    ([, value]) => value !== undefined,
  );
  const where = filters.length > 0 ? `WHERE ${filters.map(([condition]) => condition).join(' AND ')}` : '';
  const rows = await db
    .select<Row>(
      `${select} ${where} ORDER BY ${key} ${isDescending ? 'DESC' : ''} LIMIT ${limit + 1}`,
      filters.map(([, value]) => value ?? null),
    )
    .catch(noRowsIfUnfit);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit), next: last === undefined ? null : keyOf(last) };
}

/** Left to itself, MariaDB reaches a late page by reading all the rows before it. SQLite seldom needs telling. */
export function throughIndex({ dialect }: Sql, index: string | undefined, { onSqlite = false } = {}): string {
  if (!index) return '';
  if (dialect === 'mysql') return `FORCE INDEX (${index})`;
  return onSqlite ? `INDEXED BY ${index}` : '';
}

/** For a short list that is already in memory. */
export function pageOf<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string,
  { after = '', limit }: PageRequest,
): Page<Item> {
  const rest = items.filter((item) => keyOf(item) > after).sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  const last = rest.length > limit ? rest[limit - 1] : undefined;
  return { items: rest.slice(0, limit), next: last === undefined ? null : keyOf(last) };
}

export function mapPage<From, To>({ items, next }: Page<From>, convert: (item: From) => To): Page<To> {
  return { items: items.map(convert), next };
}
