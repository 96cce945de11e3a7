import AsyncLibsql from 'libsql/promise';
import { DatabaseError } from '../sql/database-error.js';
import type { Reader, SqlValue } from '../sql/sql.js';
import { SQLITE } from './sqlite-dialect.js';
import { pacedRows, type Row } from './sqlite-rows.js';

/** These wait on another thread, and only while a log is being recovered. */
const BUSY_TIMEOUT_MS = 1000;
const INTERRUPT_AGAIN_MS = 20;

/** libsql declares no type for it. */
interface AsyncStatement {
  safeIntegers(isOn: boolean): AsyncStatement;
  iterate(values: readonly SqlValue[]): Promise<Iterable<Row>>;
}

/** Runs long queries on connections and threads of their own, so that other work need not wait for them. */
export class SqliteReaders implements Reader {
  readonly dialect = SQLITE;
  private readonly idle: AsyncLibsql[] = [];
  private isClosed = false;

  constructor(private readonly path: string) {}

  async select<Selected>(sql: string, values?: readonly SqlValue[], limitMs?: number): Promise<Selected[]> {
    const rows: Selected[] = [];
    for await (const row of this.stream<Selected>(sql, values, limitMs)) rows.push(row);
    return rows;
  }

  async *stream<Streamed>(
    sql: string,
    values: readonly SqlValue[] = [],
    limitMs?: number,
  ): AsyncIterable<Streamed> {
    if (this.isClosed) throw new DatabaseError('SQLITE_MISUSE', 'the database is closed');
    const reader = this.idle.pop() ?? new AsyncLibsql(this.path, { timeout: BUSY_TIMEOUT_MS });
    let isReadToEnd = false;
    // SQLite ignores an interrupt that comes while the statement still waits for a thread.
    const stop = (): void => {
      reader.interrupt();
      timer = setTimeout(stop, INTERRUPT_AGAIN_MS);
    };
    let timer = limitMs === undefined ? undefined : setTimeout(stop, limitMs);
    try {
      await reader.exec('PRAGMA query_only = ON; PRAGMA temp_store = FILE');
      // libsql leaves the event loop only for the first row, so all the work must come before that row.
      const whole = `WITH found AS MATERIALIZED (${sql}) SELECT * FROM found`;
      const statement = (await reader.prepare(whole)) as AsyncStatement;
      yield* pacedRows<Streamed>(await statement.safeIntegers(true).iterate(values));
      isReadToEnd = true;
    } catch (error) {
      throw DatabaseError.from(error);
    } finally {
      clearTimeout(timer);
      if (isReadToEnd) this.keep(reader);
      else reader.close();
    }
  }

  close(): void {
    this.isClosed = true;
    for (const reader of this.idle.splice(0)) reader.close();
  }

  private keep(reader: AsyncLibsql): void {
    if (this.isClosed) reader.close();
    else this.idle.push(reader);
  }
}
