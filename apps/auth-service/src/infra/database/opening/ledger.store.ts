import { OperatorError } from '@nest-uaa/platform';
import { MIGRATIONS } from '../migrations/index.js';
import { createLedger, LEDGER } from '../migrations/ledger.js';
import { insertRows, type Sql } from '../sql/sql.js';

/** This name is in the list of migrations from before a copy makes its first table until it commits its rows. */
const UNFINISHED_COPY = 'UnfinishedCopy';
const KNOWN: readonly string[] = MIGRATIONS.map((Migration) => new Migration().name);

export async function ensureLedger(db: Sql): Promise<void> {
  if (!(await hasLedger(db))) await db.execute(createLedger(db.dialect.name));
}

export async function namesInLedger(db: Sql): Promise<string[]> {
  if (!(await hasLedger(db))) return [];
  return (await db.select<{ name: string }>(`SELECT name FROM ${LEDGER}`)).map(({ name }) => name);
}

/** This release would misread what a migration that it does not know has written. */
export function assertNotNewer(done: readonly string[], databaseName: string): void {
  const newer = done.find((each) => each !== UNFINISHED_COPY && !KNOWN.includes(each));
  if (newer !== undefined)
    throw new OperatorError(
      `${databaseName} is from a newer release, with the migration ${newer}`,
      'Use that release, or restore a backup from before the upgrade',
    );
}

export function includesAll(done: readonly string[]): boolean {
  return KNOWN.every((name) => done.includes(name));
}

export async function assertIsOurs(db: Sql, name: string): Promise<void> {
  if ((await namesInLedger(db)).length === 0)
    throw new OperatorError(`${name} is not a database of nest-uaa`, 'Name one that auth-service has run on');
}

export function isUnfinishedCopy(done: readonly string[]): boolean {
  return done.includes(UNFINISHED_COPY);
}

export async function beginCopy(db: Sql): Promise<void> {
  await ensureLedger(db);
  await insertRows(db, LEDGER, [{ timestamp: 0, name: UNFINISHED_COPY }]);
}

/** Call it first in the transaction that copies. False when another copy has done so. */
export async function finishCopy(transaction: Sql): Promise<boolean> {
  return (await transaction.execute(`DELETE FROM ${LEDGER} WHERE name = ?`, [UNFINISHED_COPY])).affected > 0;
}

async function hasLedger(db: Sql): Promise<boolean> {
  return (await db.catalog.columnsOf(LEDGER)).length > 0;
}
