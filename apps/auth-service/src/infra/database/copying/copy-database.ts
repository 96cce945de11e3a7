import { OperatorError } from '@nest-uaa/platform';
import type { Connection } from '../connection.js';
import type { Database } from '../database.js';
import { LEDGER } from '../migrations/ledger.js';
import { ownTable } from '../migrations/sql-migration.js';
import { HIDDEN_COLUMN } from '../mysql/mysql-schema.js';
import { beginCopy, finishCopy, isUnfinishedCopy, namesInLedger } from '../opening/ledger.store.js';
import { migrate } from '../opening/migrate.js';
import type { Progress } from '../progress.js';
import { failedWith } from '../sql/database-error.js';
import { quoted, type Sql } from '../sql/sql.js';
import { assertMayCount, copyTable, type Fit, type TablePair } from './copy-table.js';

export interface CopyPlan {
  /** A table comes after those that it refers to. */
  readonly tables: readonly string[];
  readonly hasOwnUserTables: boolean;
  readonly fits: Readonly<Record<string, Fit>>;
  /** Makes the tables that the migrations do not, and names them. */
  readonly addTables: (target: Database) => Promise<string[]>;
}

export interface CopyReport {
  readonly rows: Readonly<Record<string, number>>;
  /** The source's tables that auth-service does not use. */
  readonly leftBehind: readonly string[];
}

/**
 * Copies a snapshot of the source in one transaction. Until that commits, the target is recorded as unfinished so that
 * nothing else opens it, and a copy that was cut short can simply be run again.
 */
export async function copyDatabase(
  source: Database,
  target: Database,
  plan: CopyPlan,
  progress: Progress,
): Promise<CopyReport> {
  const inSource = await tablesOf(source);
  await target.withSchemaLock(async (db) => {
    // The order matters: a copy that commits just now must not be recorded as unfinished again.
    const isUnfinished = isUnfinishedCopy(await namesInLedger(db));
    // A copy that was cut short may have made a table that a later migration drops.
    const expected = isUnfinished ? await tablesOf(db) : [...inSource, 'user', 'role', 'user_role'];
    await assertEmpty(db, target.name, expected);
    if (!isUnfinished) await beginCopy(db);
  });
  await migrate(target, () => Promise.resolve(plan.hasOwnUserTables));
  const tables = await pairTables(source, target, plan);
  for (const table of tables) await assertMayCount(target, table);
  const rows = await target.longTransaction(async (to) => {
    await claim(to, target.name);
    return source.longTransaction((from) => copyRows(from, to, tables, progress));
  });
  return { rows, leftBehind: inSource.filter((name) => !(name in rows)) };
}

/** As a migration would, so that it holds any text, and has a key where the server demands one. */
export function createTable(target: Database, name: string, columns: string[]): Promise<void> {
  return target.withSchemaLock(async (db, adapt = (statement): string => statement) => {
    for (const statement of ownTable(db.dialect.name, name, columns)) await db.execute(adapt(statement));
  });
}

async function copyRows(
  source: Connection,
  target: Connection,
  tables: readonly TablePair[],
  progress: Progress,
): Promise<Record<string, number>> {
  const rows: Record<string, number> = {};
  for (const { from } of tables) rows[from] = await countRows(source, from);
  const total = Object.values(rows).reduce((sum, count) => sum + count, 0);
  let done = 0;
  for (const table of tables) {
    await copyTable(source, target, table, (count) => progress('Copying rows', (done += count), total));
    const arrived = await countRows(target, table.to);
    if (arrived !== rows[table.from])
      throw new OperatorError(
        `Nothing was copied, because ${table.to} would have ${arrived} rows instead of ${rows[table.from]}`,
        'Make sure that nothing else writes to the target, and copy again',
      );
  }
  return rows;
}

async function claim(target: Sql, name: string): Promise<void> {
  const isOurs = await finishCopy(target).catch((error: unknown) => {
    if (failedWith(error, 'locked') || failedWith(error, 'contention')) return false;
    throw error;
  });
  if (!isOurs)
    throw new OperatorError(
      `Another copy is writing to ${name}, or one that was cut short is still being undone`,
      'Wait for it to end',
    );
}

/** Empty tables may be there, where the operator has loaded the schema. */
async function assertEmpty(target: Sql, name: string, expected: readonly string[]): Promise<void> {
  for (const table of await tablesOf(target)) {
    const isExpected = expected.some((each) => each.toLowerCase() === table.toLowerCase());
    const hasRows = (await target.select(`SELECT 1 FROM ${quoted(table)} LIMIT 1`)).length > 0;
    if (hasRows || !isExpected)
      throw new OperatorError(
        `${name} is not empty: it has ${hasRows ? 'rows in ' : ''}the table ${table}`,
        'Copy into a new database',
      );
  }
}

/** Refuses what would find no place, such as a column that the operator has added. */
async function pairTables(source: Sql, target: Database, plan: CopyPlan): Promise<TablePair[]> {
  const [pairs, missing]: [TablePair[], string[]] = [[], []];
  for (const name of [...plan.tables, ...(await plan.addTables(target))]) {
    const [ofSource, ofTarget] = [await source.catalog.columnsOf(name), await target.catalog.columnsOf(name)];
    const [from, to] = [ofSource[0]?.exactTable, ofTarget[0]?.exactTable];
    if (from === undefined) continue;
    if (to === undefined) {
      missing.push(`table ${from}`);
      continue;
    }
    // The target makes a hidden key by itself if it wants one.
    const columns = ofSource
      .filter((column) => column.name !== HIDDEN_COLUMN)
      .flatMap((column) => {
        const counterpart = ofTarget.find((each) => each.name === column.name);
        if (!counterpart) missing.push(`column ${from}.${column.exactName}`);
        return counterpart ? { from: column, to: counterpart } : [];
      });
    pairs.push({ from, to, columns, fit: plan.fits[name] });
  }
  if (missing.length > 0)
    throw new OperatorError(
      `Nothing was copied, because the target has no ${missing.join(', no ')}`,
      'These are your own, so add them to the target with the types that you want, and copy again',
    );
  return pairs;
}

async function tablesOf(db: Sql): Promise<string[]> {
  return (await db.catalog.tables()).filter((name) => name !== LEDGER && !name.startsWith('sqlite_'));
}

async function countRows(db: Sql, table: string): Promise<number> {
  const [row] = await db.select<{ total: number }>(`SELECT COUNT(*) AS total FROM ${quoted(table)}`);
  return row?.total ?? 0;
}
