import { type Catalog, columnFrom, type ColumnRow, namesIn } from '../sql/catalog.js';
import type { Sql } from '../sql/sql.js';
import { mysqlWriteSigns } from './mysql-write-signs.js';

const COLUMNS = `SELECT column_name AS name, table_name AS owner, data_type AS type, character_maximum_length AS length,
    is_nullable = 'NO' AND column_default IS NULL AND extra = '' AS required, column_key <> '' AS keyed, collation_name AS collated,
    IF(data_type = 'enum', column_type, NULL) AS labels
  FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ?`;

/** The times count in whole seconds, so they prove nothing just after a write. */
const STATE = `SELECT CONCAT_WS('/', create_time, update_time) AS version, table_rows AS estimate,
    GREATEST(create_time, COALESCE(update_time, create_time)) > NOW() - INTERVAL 2 SECOND AS recent
  FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?`;

const LAST_COUNTED =
  'SELECT auto_increment - 1 AS id FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?';

export function mysqlCatalog(db: Sql): Catalog {
  return {
    tables: () =>
      db
        .select<{ name: unknown }>(
          'SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE()',
        )
        .then(namesIn),
    mayCreateTables: () => Promise.resolve(true),
    columnsOf: async (table) => (await db.select<ColumnRow>(COLUMNS, [table])).map(columnFrom),
    async stateOf(table) {
      const [row] = await db.select<{ version: string; recent: number | null; estimate: number }>(STATE, [
        table,
      ]);
      return (
        row && {
          version: row.recent ? undefined : row.version || undefined,
          isPrompt: true,
          estimatedRows: row.estimate,
        }
      );
    },
    writeSigns: (tables, previous) => mysqlWriteSigns(db, tables, previous),
    missingIndexForAnyCase: () => Promise.resolve(undefined),
    lastCounted: async ({ exactTable }) =>
      (await db.select<{ id: number | null }>(LAST_COUNTED, [exactTable]))[0]?.id ?? undefined,
    catchUpCounter: () => Promise.resolve(),
  };
}
