import { textOf, type WriteSigns } from '../sql/catalog.js';
import { quoted, selectIn, type Sql } from '../sql/sql.js';
import { beginningsOfOpenTransactions, secondOf } from './open-transactions.js';

/** The times count in whole seconds, so they prove nothing just after a write. Other engines keep them late, or not at all. */
const TIMES = `SELECT table_name AS name, update_time IS NOT NULL AS written, engine = 'InnoDB' AS logged,
    ${secondOf('update_time')} AS second,
    IF(engine IN ('InnoDB', 'MyISAM') AND create_options NOT LIKE '%partitioned%'
      AND GREATEST(create_time, COALESCE(update_time, create_time)) <= NOW() - INTERVAL 2 SECOND,
      CONCAT_WS('/', create_time, update_time), NULL) AS version
  FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name IN (?)`;

/** We write to these tables, so a server that has no update time for them has none for any. */
const WITNESSES = ['uaa_watch', 'uaa_event'];
const LIST_AGAIN_MS = 60_000;

interface TimesRow {
  readonly name: unknown;
  readonly written: number;
  readonly logged: number | null;
  readonly second: number | null;
  readonly version: unknown;
}

/** What one reading of the signs hands on to the next. */
interface Memory {
  /** The position in InnoDB's log. Only MariaDB gives it. */
  readonly position: string | undefined;
  /** The signs stay valid for as long as that position does not move. */
  readonly isSettled: boolean;
  /** Times of change in whose second no open transaction began. */
  readonly closed: ReadonlySet<string>;
  readonly mayListAt: number;
}

const memories = new WeakMap<WriteSigns, Memory>();

/**
 * MariaDB dates a write by the start of its transaction, so one that began in the second of a table's last write leaves
 * that time as it is. While such a one is open, the log's position is part of the table's sign. Where the open ones cannot
 * be listed, that position is given as the database's sign.
 */
export async function mysqlWriteSigns(
  db: Sql,
  tables: readonly string[],
  previous: WriteSigns | undefined,
): Promise<WriteSigns> {
  const position = await statusOf(db, 'Innodb_lsn_current');
  const memory = previous && memories.get(previous);
  const isAtRest = position !== undefined && position === memory?.position;
  if (previous && isAtRest && memory.isSettled) return previous;

  // Importing a tablespace or exchanging a partition replaces rows, and leaves the times as they were.
  const alterations = await statusOf(db, 'Com_alter_table');
  const rows = await selectIn<TimesRow>(db, TIMES, [...tables, ...WITNESSES]);
  const keepsTimes = rows.some((row) => row.written && isWitness(row));
  const dated = rows.filter((row) => row.logged && row.written && row.version !== null && !isWitness(row));
  const { closed, mayListAt, isKnown } = await closedAmong(db, position === undefined ? [] : dated, memory);
  const lateWritesTo = (row: TimesRow): string | undefined =>
    closed.has(textOf(row.version)) ? 'none' : isKnown && dated.includes(row) ? position : undefined;
  const versions = await versionsOf(db, rows, (row) => [alterations, lateWritesTo(row)]);
  const signs: WriteSigns = {
    ofDatabase: isKnown ? undefined : position,
    areExact: false,
    ofTable: (table) =>
      keepsTimes
        ? versions.has(table.toLowerCase())
          ? versions.get(table.toLowerCase())
          : 'absent'
        : undefined,
  };
  const isSettled = isAtRest && rows.every(({ logged, version }) => logged && version !== null);
  memories.set(signs, { position, isSettled, closed, mayListAt });
  return signs;
}

/** A second that is over and has no open transaction never gets one, so each time is asked about only until then. */
async function closedAmong(
  db: Sql,
  dated: readonly TimesRow[],
  { closed = new Set(), mayListAt = 0 }: Partial<Memory> = {},
): Promise<Pick<Memory, 'closed' | 'mayListAt'> & { isKnown: boolean }> {
  if (dated.every(({ version }) => closed.has(textOf(version)))) return { closed, mayListAt, isKnown: true };
  if (performance.now() < mayListAt) return { closed, mayListAt, isKnown: false };
  const open = await beginningsOfOpenTransactions(db);
  if (!open) return { closed, mayListAt: performance.now() + LIST_AGAIN_MS, isKnown: false };
  const isClosed = ({ version, second }: TimesRow): boolean =>
    closed.has(textOf(version)) || !open.has(Number(second));
  return {
    closed: new Set(dated.filter(isClosed).map(({ version }) => textOf(version))),
    mayListAt,
    isKnown: true,
  };
}

async function statusOf(db: Sql, name: string): Promise<string | undefined> {
  const [row] = await db.select<{ Value: unknown }>(`SHOW GLOBAL STATUS LIKE '${name}'`);
  return row && textOf(row.Value);
}

function isWitness({ name }: TimesRow): boolean {
  return WITNESSES.includes(textOf(name));
}

/** TRUNCATE may leave the times as they were, so each table is also asked for a row. */
async function versionsOf(
  db: Sql,
  rows: readonly TimesRow[],
  otherSignsOf: (row: TimesRow) => unknown[],
): Promise<Map<string, string | undefined>> {
  const probed = rows.filter((row) => row.version !== null && !isWitness(row));
  const probes = probed.map(
    ({ name }, index) => `EXISTS (SELECT 1 FROM ${quoted(textOf(name))}) AS t${index}`,
  );
  const [hasRows = {}] =
    probes.length > 0 ? await db.select<Record<string, number>>(`SELECT ${probes.join(', ')}`) : [];
  return new Map(
    rows.map((row) => [
      textOf(row.name).toLowerCase(),
      row.version === null
        ? undefined
        : [textOf(row.version), hasRows[`t${probed.indexOf(row)}`], ...otherSignsOf(row)].join('/'),
    ]),
  );
}
