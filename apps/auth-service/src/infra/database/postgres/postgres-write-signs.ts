import type { WriteSigns } from '../sql/catalog.js';
import { placeholders, type Sql } from '../sql/sql.js';

export const APPLICATION_NAME = 'nest-uaa';

/** Found through the search path. A name that was not in quotes when the table was made is in lower case. */
export const oidOfTable = (name: string): string =>
  `COALESCE(to_regclass(quote_ident(${name})), to_regclass(quote_ident(lower(${name}))))`;

/**
 * From version 15, a session has reported its counts ten seconds after it fell idle, or when it ended. Our own sessions
 * do not matter, because their changes are events. One whose state we may not see counts as busy.
 */
const COUNTS_ARE_CURRENT = `CAST(current_setting('server_version_num') AS int) >= 150000 AND current_setting('track_counts') = 'on'
  AND NOT EXISTS (SELECT 1 FROM pg_stat_get_activity(NULL) a JOIN pg_database d ON d.oid = a.datid
    WHERE d.datname = current_database() AND a.application_name <> '${APPLICATION_NAME}'
      AND a.backend_type IS DISTINCT FROM 'autovacuum worker'
      AND (a.state = 'idle' AND a.state_change < now() - interval '12 s') IS NOT TRUE)`;

/**
 * The CASE has the counts read after the sessions. A table with partitions has no counts of its own, and the rows of a
 * view or a foreign table can change without any commit here. The LIMIT keeps the planner from reading all of pg_class.
 */
const signsOf = (tableCount: number): string => `WITH watched AS (
    SELECT name, c.oid, c.xmin, relkind, relhassubclass FROM unnest(CAST(ARRAY[${placeholders(tableCount)}] AS text[])) name
    LEFT JOIN LATERAL (SELECT oid, xmin, relkind, relhassubclass FROM pg_class WHERE oid = ${oidOfTable('name')} LIMIT 1) c ON true)
  SELECT CASE WHEN NOT EXISTS (SELECT 1 FROM watched WHERE relkind IN ('v', 'f')) THEN CAST(txid_current_snapshot() AS text) END AS seen,
  CASE WHEN ${COUNTS_ARE_CURRENT} THEN (
    SELECT json_object_agg(name, CASE WHEN oid IS NULL OR (relkind = 'r' AND NOT relhassubclass) THEN ARRAY[
      concat_ws('/', pg_postmaster_start_time(), oid, w.xmin, pg_stat_get_tuples_updated(oid), pg_stat_get_tuples_deleted(oid),
        ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = w.oid AND attnum > 0 ORDER BY attnum)),
      concat(pg_stat_get_tuples_inserted(oid))] END)
    FROM watched w
  )::text END AS counts`;

type Counts = Readonly<Record<string, readonly [changed: string, inserted: string] | null>>;

/** Behind a pooler, a session that now bears our name may just have served someone else. */
export async function postgresWriteSigns(
  db: Sql,
  tables: readonly string[],
  isDirect: boolean,
): Promise<WriteSigns> {
  const [row] = await db.select<{ seen: string | null; counts: string | null }>(
    signsOf(tables.length),
    tables,
  );
  const counts = isDirect && row?.counts ? (JSON.parse(row.counts) as Counts) : {};
  return {
    ofDatabase: row?.seen ?? undefined,
    areExact: true,
    ofTable: (table, ignoresNewRows) => (ignoresNewRows ? counts[table]?.[0] : counts[table]?.join()),
  };
}
