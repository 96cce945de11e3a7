import { noRowsIfUnfit } from './database-error.js';
import type { Reader, SqlValue } from './sql.js';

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
  readonly order?: 'ASC' | 'DESC';
}

export async function selectPage<Row>(
  db: Reader,
  listing: Listing<Row>,
  { after, limit }: { readonly after?: SqlValue | undefined; readonly limit: number },
): Promise<Page<Row>> {
  const { select, key, keyOf, order = 'ASC' } = listing;
  const filters = [...listing.filters, [`${key} ${order === 'ASC' ? '>' : '<'} ?`, after] as const].filter(
    ([, value]) => value !== undefined,
  );
  const where = filters.length > 0 ? `WHERE ${filters.map(([condition]) => condition).join(' AND ')}` : '';
  const rows = await db
    .select<Row>(
      `${select} ${where} ORDER BY ${key} ${order} LIMIT ${limit + 1}`,
      filters.map(([, value]) => value ?? null),
    )
    .catch(noRowsIfUnfit);
  return pageFrom(rows, limit, keyOf);
}

/** A page of one of our own tables, whose ids order the rows by age. The table has the alias `t`. */
export function newestFirst<Row extends { readonly id: string | number }>(
  db: Reader,
  select: string,
  filters: readonly Filter[],
  request: PageRequest,
): Promise<Page<Row>> {
  return selectPage<Row>(
    db,
    { select, filters, key: 't.id', keyOf: ({ id }) => String(id), order: 'DESC' },
    request,
  );
}

/** For a short list that is already in memory. */
export function pageOf<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string,
  { after = '', limit }: PageRequest,
): Page<Item> {
  const rest = items.filter((item) => keyOf(item) > after).sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  return pageFrom(rest, limit, keyOf);
}

/** From one item more than the limit. */
export function pageFrom<Item>(items: Item[], limit: number, keyOf: (item: Item) => string): Page<Item> {
  const last = items.length > limit ? items[limit - 1] : undefined;
  return { items: items.slice(0, limit), next: last === undefined ? null : keyOf(last) };
}

export function mapPage<From, To>({ items, next }: Page<From>, convert: (item: From) => To): Page<To> {
  return { items: items.map(convert), next };
}
