import AsyncLibsql from 'libsql/promise';
import { DatabaseError } from '../sql/database-error.js';
import type { Reader, SqlValue } from '../sql/sql.js';
import { SQLITE } from './sqlite-dialect.js';
import { pacedRows, type Row } from './sqlite-rows.js';

/** These wait on another thread, and only while a log is being recovered. */
const BUSY_TIMEOUT_MS = 1000;
const INTERRUPT_AGAIN_MS = 20;
const QUERIES_PER_CONNECTION = 100;

/** libsql declares no type for it. */
interface AsyncStatement {
  safeIntegers(isOn: boolean): AsyncStatement;
  iterate(values: readonly SqlValue[]): Promise<Iterable<Row>>;
}

interface ReadConnection {
  readonly reader: AsyncLibsql;
  /**
   * Keeps its finished queries from the garbage collector. Collecting one waits for the query that runs on the same
   * connection, and so would block the event loop, and with it the timer that stops that query.
   */
  readonly finished: object[];
}

/** Runs long queries on connections and threads of their own, so that other work need not wait for them. */
export class SqliteReaders implements Reader {
  readonly dialect = SQLITE;
  private readonly idle: ReadConnection[] = [];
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
    const { reader, finished } = this.idle.pop() ?? {
      reader: new AsyncLibsql(this.path, { timeout: BUSY_TIMEOUT_MS }),
      finished: [],
    };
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
      const rows = await statement.safeIntegers(true).iterate(values);
      yield* pacedRows<Streamed>(rows);
      finished.push({ statement, rows });
      isReadToEnd = true;
    } catch (error) {
      throw DatabaseError.from(error);
    } finally {
      clearTimeout(timer);
      if (isReadToEnd) this.release({ reader, finished });
      else reader.close();
    }
  }

  close(): void {
    this.isClosed = true;
    for (const { reader } of this.idle.splice(0)) reader.close();
  }

  private release(connection: ReadConnection): void {
    if (this.isClosed || connection.finished.length >= QUERIES_PER_CONNECTION) connection.reader.close();
    else this.idle.push(connection);
  }
}
