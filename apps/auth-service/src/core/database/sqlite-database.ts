import Libsql from 'libsql';
import pLimit from 'p-limit';
import { DataSource, type QueryResult, type QueryRunner } from 'typeorm';
import { MIGRATION_OPTIONS } from '../migrations/index.js';
import { DatabaseError } from '../sql/database-error.js';
import type { SqlValue, WriteResult } from '../sql/sql.js';
import { type Connection, Database, inTransaction } from './database.js';
import type { SqliteTarget } from './database-url.js';
import { adaptLibsql } from './libsql-adapter.js';

/** SQLite waits for a lock by blocking the event loop, so it waits briefly and we retry. */
const BUSY_TIMEOUT_MS = 10;
const SCHEMA_LOCK_MS = 120_000;

export class SqliteDatabase extends Database {
  readonly dialect = 'sqlite';
  /** There is one connection, and transactions that overlapped on it would commit and undo each other's rows. */
  private readonly oneAtATime = pLimit(1);

  constructor(target: SqliteTarget, timeoutMs: number) {
    const dataSource = new DataSource({
      ...MIGRATION_OPTIONS,
      type: 'better-sqlite3',
      driver: Libsql,
      prepareDatabase: adaptLibsql,
      database: target.path,
      timeout: BUSY_TIMEOUT_MS,
    });
    super(target.name, dataSource, timeoutMs);
  }

  execute(sql: string, values?: readonly SqlValue[]): Promise<WriteResult> {
    return this.transaction((transaction) => transaction.execute(sql, values));
  }

  /** Read at once after all, because an open cursor would hold the only connection. */
  async *stream<Row>(sql: string, values?: readonly SqlValue[]): AsyncIterable<Row> {
    yield* await this.select<Row>(sql, values);
  }

  async withSchemaLock(work: (runner: QueryRunner) => Promise<unknown>): Promise<void> {
    const migrate = async (connection: SqliteConnection): Promise<void> => {
      await connection.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
      await inTransaction(connection, () => work(connection.runner));
    };
    await this.retrying(() => this.withConnection(migrate), { limitMs: SCHEMA_LOCK_MS });
  }

  override close(): Promise<void> {
    return this.oneAtATime(() => super.close());
  }

  protected withConnection<Result>(work: (connection: SqliteConnection) => Promise<Result>): Promise<Result> {
    return this.oneAtATime(() => {
      // libsql aborts the process when a closed database is used.
      if (!this.dataSource.isInitialized) throw new DatabaseError('SQLITE_MISUSE', 'the database is closed');
      return work(new SqliteConnection(this.dataSource.createQueryRunner()));
    });
  }
}

class SqliteConnection implements Connection {
  readonly dialect = 'sqlite';

  constructor(readonly runner: QueryRunner) {}

  async select<Row>(sql: string, values?: readonly SqlValue[]): Promise<Row[]> {
    return (await this.run(sql, values)).records as Row[];
  }

  async execute(sql: string, values?: readonly SqlValue[]): Promise<WriteResult> {
    const result = await this.run(sql, values);
    return { affected: result.affected ?? 0, insertId: String(result.raw) };
  }

  /** Takes the write lock at once, so that no later statement can find another process in its way. */
  begin(): Promise<void> {
    return this.exec('BEGIN IMMEDIATE');
  }

  commit(): Promise<void> {
    return this.exec('COMMIT');
  }

  rollback(): Promise<void> {
    // It fails only when SQLite has already rolled back by itself.
    return this.exec('ROLLBACK').catch(() => undefined);
  }

  async exec(script: string): Promise<void> {
    try {
      ((await this.runner.connect()) as Libsql.Database).exec(script);
    } catch (error) {
      throw DatabaseError.from(error);
    }
  }

  private run(sql: string, values: readonly SqlValue[] = []): Promise<QueryResult> {
    return this.runner.query(sql, values as SqlValue[], true).catch((error: unknown) => {
      throw DatabaseError.from(error);
    });
  }
}
