import Libsql from 'libsql';
import type { DriverConnection } from '../connection.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';
import type { SqlValue } from '../sql/sql.js';
import { Pacer } from './pacer.js';
import { asFromMysql, pacedRows, type Row } from './sqlite-rows.js';

interface Prepared {
  readonly reader: boolean;
  all(...values: SqlValue[]): Row[];
  run(...values: SqlValue[]): Libsql.RunResult;
}

/** libsql as TypeORM's `driver`, in the place of better-sqlite3. */
export class SqliteConnection implements DriverConnection {
  /** Set when the disk has refused a write. */
  hasDiskFailed = false;
  private readonly file: Libsql.Database;
  private readonly pacer = new Pacer();

  constructor(path: string) {
    // SQLite would wait for a lock by blocking the event loop, so we retry instead.
    this.file = new Libsql(path, { timeout: 0 });
  }

  prepare(sql: string): Prepared {
    const statement = this.attempt(() => this.file.prepare(sql).safeIntegers(true));
    // Always one array, because libsql takes a lone parameter for a map of names.
    return {
      reader: statement.reader,
      all: (...values) => this.attempt(() => (statement.all(values) as Row[]).map(asFromMysql)),
      run: (...values) => this.attempt(() => statement.run(values)),
    };
  }

  pragma(source: string): Row[] {
    return this.prepare(`PRAGMA ${source}`).all();
  }

  pause(): Promise<void> | undefined {
    return this.pacer.pause();
  }

  async *stream<Streamed>(sql: string, values: readonly SqlValue[]): AsyncIterable<Streamed> {
    const rows = this.attempt(() => this.file.prepare(sql).safeIntegers(true).iterate(values));
    yield* pacedRows<Streamed>(rows as Iterable<Row>);
  }

  /** Takes the write lock at once, so that no later statement can find another process in its way. */
  begin(): Promise<void> {
    return this.exec('BEGIN IMMEDIATE');
  }

  beginSnapshot(): Promise<void> {
    return this.exec('BEGIN');
  }

  commit(): Promise<void> {
    return this.exec('COMMIT');
  }

  rollback(): Promise<void> {
    // It fails only when SQLite has already rolled back by itself.
    return this.exec('ROLLBACK').catch(() => undefined);
  }

  async exec(script: string): Promise<void> {
    await this.pause();
    this.attempt(() => this.file.exec(script));
  }

  /** A write that changes nothing: it sets the header's `user_version` to what it is. */
  rewriteHeader(): Promise<void> {
    return this.exec(`PRAGMA user_version = ${Number(this.pragma('user_version')[0]?.user_version)}`);
  }

  /** Moves the log's content into the database's own file, and empties the log. */
  async checkpoint(): Promise<void> {
    await this.pause();
    if (this.pragma('wal_checkpoint(TRUNCATE)')[0]?.busy)
      throw new DatabaseError('SQLITE_BUSY', 'another process is using the database');
  }

  close(): void {
    this.file.close();
  }

  private attempt<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      const failure = DatabaseError.from(error);
      this.hasDiskFailed ||= failedWith(failure, 'disk');
      throw failure;
    }
  }
}
