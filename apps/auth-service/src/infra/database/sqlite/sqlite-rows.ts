import { DatabaseError } from '../sql/database-error.js';
import { Pacer } from './pacer.js';

export type Row = Record<string, unknown>;

/** Integers beyond 2^53 as text, and blobs as buffers. */
export function asFromMysql(row: Row): Row {
  for (const [column, value] of Object.entries(row)) {
    if (typeof value === 'bigint')
      row[column] = Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    else if (value instanceof ArrayBuffer) row[column] = Buffer.from(value);
  }
  return row;
}

export async function* pacedRows<Streamed>(rows: Iterable<Row>): AsyncIterable<Streamed> {
  const pacer = new Pacer();
  try {
    for (const row of rows) {
      yield asFromMysql(row) as Streamed;
      await pacer.pause();
    }
  } catch (error) {
    throw DatabaseError.from(error);
  }
}
