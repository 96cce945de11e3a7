import type Libsql from 'libsql';
import { LRUCache } from 'lru-cache';
import type { Connection } from '../database/database.js';
import type { Answer } from '../database/mapper.js';
import { type Language, Sender } from '../database/sender.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';
import type { SqlValue } from '../sql/sql.js';
import { Pacer } from './pacer.js';
import { asFromMysql, pacedRows, type Row } from './sqlite-rows.js';

export class SqliteConnection extends Sender implements Connection {
  /** Set when the disk has refused a write. */
  hasDiskFailed = false;
  private readonly statements = new LRUCache<string, Libsql.Statement>({ max: 100 });
  private readonly pacer = new Pacer();

  constructor(
    private readonly file: Libsql.Database,
    language: Language,
  ) {
    super(language);
  }

  send(sql: string, values: readonly SqlValue[] = []): Promise<Answer> {
    return this.attempt(() => {
      const statement = this.statements.get(sql) ?? this.file.prepare(sql).safeIntegers(true);
      this.statements.set(sql, statement);
      // Always one array, because libsql takes a lone parameter for a map of names.
      return statement.reader
        ? { rows: (statement.all(values) as Row[]).map(asFromMysql), affected: 0 }
        : { rows: [], affected: statement.run(values).changes };
    });
  }

  async *stream<Streamed>(sql: string, values: readonly SqlValue[]): AsyncIterable<Streamed> {
    const rows = await this.attempt(() => this.file.prepare(sql).safeIntegers(true).iterate(values));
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

  exec(script: string): Promise<void> {
    return this.attempt(() => void this.file.exec(script));
  }

  /** Moves the log's content into the database's own file, and empties the log. */
  async checkpoint(): Promise<void> {
    const [outcome] = await this.select<{ busy: number }>('PRAGMA wal_checkpoint(TRUNCATE)');
    if (outcome?.busy) throw new DatabaseError('SQLITE_BUSY', 'another process is using the database');
  }

  close(): void {
    this.statements.clear();
    this.file.close();
  }

  private async attempt<Result>(work: () => Result): Promise<Result> {
    await this.pacer.pause();
    try {
      return work();
    } catch (error) {
      const failure = DatabaseError.from(error);
      this.hasDiskFailed ||= failedWith(failure, 'disk');
      throw failure;
    }
  }
}
