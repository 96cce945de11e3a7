import { OperatorError } from '@nest-uaa/platform';
import type { Connection } from '../connection.js';
import { type Column, isTooLongFor, textOf } from '../sql/catalog.js';
import { DatabaseError, type Failure, mayBeOneItem } from '../sql/database-error.js';
import { insertRows, quoted, type Sql, type SqlValue } from '../sql/sql.js';

/** These keep a statement below every database's limits on parameters and on packet size. */
const BATCH = { values: 2000, characters: 500_000 };
/** The columns that tell a person which row is meant. None is a secret. */
const NAMING_COLUMN = /^(id|(user|client|role)_?id|\w*name)$/;

const FAULTS: Partial<Record<Failure, string>> = {
  duplicate: 'the target takes it for another row, as it may with names that differ only in case or accents',
  'unfit-text': "one of its values does not fit the target's column",
};

type Row = Record<string, unknown>;

/** Changes a row that the target keeps in another form. */
export type Fit = (row: Row, target: Sql) => Promise<Row>;

/** A table of the source, with each of its columns beside the target's. */
export interface TablePair {
  readonly from: string;
  readonly to: string;
  readonly fit: Fit | undefined;
  readonly columns: readonly { readonly from: Column; readonly to: Column }[];
}

/** `source` and `target` are both open transactions. */
export async function copyTable(
  source: Connection,
  target: Connection,
  table: TablePair,
  onRows: (count: number) => void,
): Promise<void> {
  await skipUsedIds(source, target, table);
  const batch: Row[] = [];
  let characters = 0;
  const flush = async (): Promise<void> => {
    await insert(target, table, batch);
    onRows(batch.splice(0).length);
    characters = 0;
  };
  for await (const row of source.stream<Row>(selectAll(table))) {
    batch.push(table.fit ? await table.fit(row, target) : row);
    for (const value of Object.values(row)) characters += (value as { length?: number } | null)?.length ?? 0;
    if (batch.length * table.columns.length >= BATCH.values || characters >= BATCH.characters) await flush();
  }
  await flush();
  const id = countedColumn(table);
  if (id) await target.catalog.catchUpCounter(id.to);
}

/** A counter that stays behind gives out ids that are taken, and then no user or audit event can be added. */
export async function assertMayCount(target: Sql, table: TablePair): Promise<void> {
  const id = countedColumn(table);
  const grant = id && (await target.catalog.missingGrantForCounter?.(id.to));
  if (grant)
    throw new OperatorError(
      `Nothing was copied, because the target's user may not move the sequence of ${table.to}`,
      `Have its owner run "${grant}", and copy again`,
    );
}

/** A new user must not get the id of a deleted one. A row that comes and goes moves the counter in every database. */
async function skipUsedIds(source: Sql, target: Connection, table: TablePair): Promise<void> {
  const id = countedColumn(table);
  const last = id && (await source.catalog.lastCounted(id.from));
  if (!id || !last) return;
  const isTaken = `SELECT 1 FROM ${quoted(table.from)} WHERE ${quoted(id.from.exactName)} >= ? LIMIT 1`;
  if ((await source.select(isTaken, [last])).length > 0) return;
  const blank = Object.fromEntries(table.columns.map(({ from }) => [from.exactName, '0']));
  const [sample = blank] = await source.select<Row>(`${selectAll(table)} LIMIT 1`);
  await insert(target, table, [{ ...sample, [id.from.exactName]: last }]);
  await target.catalog.catchUpCounter(id.to);
  await target.execute(`DELETE FROM ${quoted(table.to)}`);
}

function countedColumn({ columns }: TablePair): TablePair['columns'][number] | undefined {
  return columns.find(({ to }) => to.type.includes('int') && to.isIndexed && !to.isRequired);
}

function selectAll({ from, columns }: TablePair): string {
  return `SELECT ${columns.map((column) => quoted(column.from.exactName)).join(', ')} FROM ${quoted(from)}`;
}

/** A batch that is refused is tried again row by row, so that the error can name the row. */
async function insert(target: Connection, table: TablePair, rows: readonly Row[]): Promise<void> {
  const converted = rows.map((row) => convert(table, row));
  await target.execute('SAVEPOINT batch');
  try {
    await insertRows(target, quoted(table.to), converted);
  } catch (error) {
    if (!(error instanceof DatabaseError && mayBeOneItem(error))) throw error;
    if (rows.length === 1) throw refusal(table, rows[0], FAULTS[error.failure] ?? error.reason);
    await target.execute('ROLLBACK TO SAVEPOINT batch');
    for (const row of rows) await insert(target, table, [row]);
  }
  await target.execute('RELEASE SAVEPOINT batch');
}

function convert(table: TablePair, row: Row): Record<string, SqlValue> {
  const converted: Record<string, SqlValue> = {};
  for (const { from, to } of table.columns) {
    const value = valueFor(row[from.exactName], from, to);
    // The servers would cut off trailing spaces in silence.
    if (typeof value === 'string' && to.length && isTooLongFor(to, value))
      throw refusal(table, row, `its ${from.exactName} is longer than the target's ${to.length} characters`);
    converted[quoted(to.exactName)] = value;
  }
  return converted;
}

/** Our own tables hold only text and whole numbers. The operator's may hold anything. */
function valueFor(value: unknown, from: Column, to: Column): SqlValue {
  if (value === null || typeof value === 'string') return value;
  if (value instanceof Uint8Array) {
    if (from.type === 'bit') return value.reduce((sum, byte) => sum * 256 + byte, 0);
    return /binary|blob|bytea/.test(to.type) ? value : textOf(value);
  }
  if (typeof value === 'boolean') return Number(value);
  return Number.isSafeInteger(value) && !/char|text/.test(to.type)
    ? (value as number)
    : JSON.stringify(value);
}

function refusal(table: TablePair, row: Row | undefined, fault: string): OperatorError {
  const naming = table.columns.filter(({ from }) => NAMING_COLUMN.test(from.name));
  const which = naming.map(
    ({ from }) => ` ${from.exactName} ${JSON.stringify(textOf(row?.[from.exactName]).slice(0, 80))}`,
  );
  return new OperatorError(
    `Nothing was copied, because of a row of ${table.from}${which.length > 0 ? ` with${which.join(',')}` : ''}: ${fault}`,
    'Mend that row or the column in the target, and copy again',
  );
}
