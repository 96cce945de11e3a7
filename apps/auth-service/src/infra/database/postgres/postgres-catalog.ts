import { type Catalog, type Column, columnFrom, type ColumnRow, namesIn } from '../sql/catalog.js';
import { quoted, type Sql } from '../sql/sql.js';
import { oidOfTable, postgresWriteSigns } from './postgres-write-signs.js';

const TABLE = oidOfTable('?');

const COLUMNS = `SELECT a.attname AS name, c.relname AS owner,
    CASE t.typcategory WHEN 'E' THEN 'enum' WHEN 'A' THEN 'array' ELSE COALESCE(base.typname, t.typname) END AS type,
    CASE WHEN t.typname IN ('varchar', 'bpchar') AND a.atttypmod > 0 THEN a.atttypmod - 4 END AS length,
    a.attnotnull AND NOT a.atthasdef AND a.attidentity = '' AS required,
    EXISTS (SELECT 1 FROM pg_index i WHERE i.indrelid = c.oid AND i.indkey[0] = a.attnum) AS keyed,
    (SELECT string_agg(quote_literal(enumlabel), ',' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid) AS labels
  FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid JOIN pg_type t ON t.oid = a.atttypid
  LEFT JOIN pg_type base ON base.oid = t.typbasetype
  WHERE c.oid = ${TABLE} AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum`;

/** Without those of extensions, which hosts put into every new database. */
const TABLES = `SELECT relname AS name FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE relkind IN ('r', 'p', 'v') AND nspname = ANY (current_schemas(false))
    AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE objid = c.oid AND deptype = 'e')`;

const OTHER_SCHEMA = `SELECT nspname AS name FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid = ${TABLE} AND nspname <> current_schema()`;

/** A column's own sequence, or else the one that its default draws from. */
const COUNTER = `COALESCE(CAST(pg_get_serial_sequence(quote_ident(?), ?) AS regclass),
  (SELECT CAST(s.oid AS regclass) FROM pg_attribute a JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    JOIN pg_depend p ON p.objid = d.oid AND p.classid = CAST('pg_attrdef' AS regclass) JOIN pg_class s ON s.oid = p.refobjid
    WHERE s.relkind = 'S' AND a.attrelid = to_regclass(quote_ident(?)) AND a.attname = ?
      AND pg_get_expr(d.adbin, d.adrelid) LIKE 'nextval(%)' LIMIT 1))`;

/** Each session reports its counts some seconds after its commit. */
const STATE = `SELECT concat_ws('/', relfilenode, pg_stat_get_tuples_inserted(oid), pg_stat_get_tuples_updated(oid),
    pg_stat_get_tuples_deleted(oid)) AS version, CAST(GREATEST(reltuples, pg_stat_get_live_tuples(oid)) AS bigint) AS estimate
  FROM pg_class WHERE oid = ${TABLE}`;

const FIRST_INDEXED = `SELECT pg_get_indexdef(indexrelid, 1, true) AS first FROM pg_index
  WHERE indrelid = ${TABLE} AND indisvalid AND indpred IS NULL`;

/** A user who may only draw from a counter moves it by drawing. */
const MAX_DRAWS = 100_000;

export function postgresCatalog(db: Sql, isDirect: boolean): Catalog {
  return {
    tables: () => db.select<{ name: unknown }>(TABLES).then(namesIn),
    otherSchemaOf: async (table) =>
      (await db.select<{ name: string }>(OTHER_SCHEMA, [table, table]))[0]?.name,
    mayCreateTables: async () =>
      (await db.select("SELECT 1 WHERE has_schema_privilege(current_schema(), 'CREATE')")).length > 0,
    columnsOf: async (table) => (await db.select<ColumnRow>(COLUMNS, [table, table])).map(columnFrom),
    async stateOf(table) {
      const [row] = await db.select<{ version: string; estimate: number }>(STATE, [table, table]);
      return row && { version: row.version, isPrompt: false, estimatedRows: row.estimate };
    },
    async missingIndexForAnyCase({ exactTable, exactName }) {
      const indexes = await db.select<{ first: string }>(FIRST_INDEXED, [exactTable, exactTable]);
      const isFolded = ({ first }: { first: string }): boolean =>
        first.replace(/["()]|::text/g, '') === `lower${exactName}`;
      const sql = `CREATE INDEX CONCURRENTLY ON ${quoted(exactTable)} (lower(${quoted(exactName)}) text_pattern_ops)`;
      return indexes.some(isFolded) ? undefined : db.dialect.native(sql);
    },
    writeSigns: (tables) => postgresWriteSigns(db, tables, isDirect),
    async lastCounted({ exactTable, exactName }) {
      const [row] = await db.select<{ id: number | null }>(
        `SELECT pg_sequence_last_value(counter) AS id FROM (SELECT ${COUNTER} AS counter) known
        WHERE has_sequence_privilege(counter, 'USAGE, SELECT')`,
        [exactTable, exactName, exactTable, exactName],
      );
      return row?.id ?? undefined;
    },
    catchUpCounter: (column) => catchUpCounter(db, column),
    async missingGrantForCounter({ exactTable, exactName }) {
      const [row] = await db.select<{ statement: string }>(
        `SELECT format('GRANT USAGE, UPDATE ON ALL SEQUENCES IN SCHEMA %s TO %I', CAST(relnamespace AS regnamespace), current_user) AS statement
        FROM (SELECT ${COUNTER} AS counter) known JOIN pg_class c ON c.oid = counter
        WHERE NOT (has_sequence_privilege(counter, 'USAGE') AND has_sequence_privilege(counter, 'UPDATE'))`,
        [exactTable, exactName, exactTable, exactName],
      );
      return row?.statement;
    },
  };
}

/** Unlike MySQL's counters, a sequence takes no notice of an id that is given by hand. */
async function catchUpCounter(db: Sql, { exactTable, exactName, type }: Column): Promise<void> {
  if (!type.startsWith('int')) return;
  const ifBehind = (action: string): Promise<unknown[]> =>
    db.select(
      `SELECT ${action} FROM (SELECT ${COUNTER} AS counter,
        (SELECT MAX(${quoted(exactName)}) FROM ${quoted(exactTable)}) AS highest) known
      WHERE CASE WHEN has_sequence_privilege(counter, 'USAGE') THEN highest > COALESCE(pg_sequence_last_value(counter), 0) END`,
      [exactTable, exactName, exactTable, exactName],
    );
  // Two who both found it behind would otherwise set it back over each other's ids.
  if ((await ifBehind('pg_advisory_xact_lock(CAST(CAST(counter AS oid) AS bigint))')).length === 0) return;
  await ifBehind(`CASE WHEN has_sequence_privilege(counter, 'UPDATE') THEN setval(counter, GREATEST(highest, nextval(counter)))
    ELSE (SELECT MAX(id) FROM (SELECT nextval(counter) AS id
      FROM generate_series(1, LEAST(highest - COALESCE(pg_sequence_last_value(counter), 0), ${MAX_DRAWS}))) drawn) END`);
}
