import { type Catalog, columnFrom, type ColumnRow, namesIn } from '../sql/catalog.js';
import type { Dialect } from '../sql/dialect.js';
import { BY_KEY, placeholders, type Sql } from '../sql/sql.js';

/** It enforces no lengths, and would put NULL into a key that it does not count. */
const COLUMNS = `SELECT name, ? AS owner, type, NULL AS length, pk AS keyed,
    ("notnull" OR pk) AND dflt_value IS NULL AND NOT (pk AND lower(type) = 'integer') AS required FROM pragma_table_info(?)`;

/** It has one writer at a time, and so needs no locks on rows. */
export const SQLITE: Dialect = {
  name: 'sqlite',
  dividedBy: '/',
  now: "unixepoch('subsec')",
  blob: 'blob',
  native: (sql) => sql,
  lockedFor: () => '',
  countLocked: (table, condition) => `(SELECT COUNT(*) FROM ${table} WHERE ${condition})`,
  orOverwriting: (column, key) => `ON CONFLICT (${key}) DO UPDATE SET ${column} = excluded.${column}`,
  useIndex: (index) => (index === BY_KEY ? '' : `INDEXED BY ${index}`),
  deleteFrom: (table, index) => `DELETE FROM ${table} ${SQLITE.useIndex(index)}`,
  asText: (expression) => `CAST(${expression} AS text)`,
  exactText: (column) => column,
  uuidText: (bytes) =>
    SQLITE.joined(
      ['1, 8', '9, 4', '13, 4', '17, 4', '21']
        .map((part) => `substr(lower(hex(${bytes})), ${part})`)
        .join(" || '-' || "),
    ),
  asValueOf: (text) => text,
  joined: (...texts) => `(${texts.join(' || ')})`,
  anyCase: (expression) => expression,
};

export function sqliteCatalog(db: Sql): Catalog {
  return {
    tables: () =>
      db
        .select<{ name: unknown }>("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')")
        .then(namesIn),
    mayCreateTables: () => Promise.resolve(true),
    columnsOf: async (table) => (await db.select<ColumnRow>(COLUMNS, [table, table])).map(columnFrom),
    stateOf: () => Promise.resolve(undefined),
    async writeSigns(tables) {
      // It counts only the commits of other connections, and ours are events anyway.
      // A view may depend on the time.
      const [row] = await db.select<{ data_version: number }>(
        `SELECT data_version FROM pragma_data_version WHERE NOT EXISTS (
        SELECT 1 FROM sqlite_schema WHERE type = 'view' AND name COLLATE NOCASE IN (${placeholders(tables.length)}))`,
        tables,
      );
      return {
        ofDatabase: row && String(row.data_version),
        areExact: true,
        ofTable: () => undefined,
      };
    },
    missingIndexForAnyCase: () => Promise.resolve(undefined),
    lastCounted: async ({ exactTable }) =>
      (await db.select<{ seq: number }>('SELECT seq FROM sqlite_sequence WHERE name = ?', [exactTable]))[0]
        ?.seq,
    catchUpCounter: () => Promise.resolve(),
  };
}
