import { QueryFailedError, type QueryRunner } from 'typeorm';
import { type RunnerWork, Sender, type Source } from './sender.js';
import { DatabaseError } from './sql/database-error.js';
import type { SqlValue } from './sql/sql.js';

/**
 * What our drivers give TypeORM as a connection. It begins and ends transactions itself, since TypeORM cannot take
 * SQLite's write lock at the start, and would spend more trips on PostgreSQL.
 */
export interface DriverConnection {
  begin(): Promise<void>;
  /** Begins a transaction that sees one moment throughout, and may take as long as it needs. */
  beginSnapshot(): Promise<void>;
  commit(): Promise<void>;
  /** Never fails: a connection that cannot roll back is thrown away. */
  rollback(): Promise<void>;
  stream<Row>(sql: string, values: readonly SqlValue[]): AsyncIterable<Row>;
  /** Awaited before each statement. */
  pause?(): Promise<void> | undefined;
}

/** One query runner and its connection, held by one piece of work. */
export class Connection<Link extends DriverConnection = DriverConnection> extends Sender {
  constructor(
    source: Source,
    private readonly runner: QueryRunner,
    readonly link: Link,
  ) {
    super(source);
  }

  async withRunner<Result>(work: RunnerWork<Result>): Promise<Result> {
    await this.link.pause?.();
    try {
      return await work(this.runner);
    } catch (error) {
      throw error instanceof QueryFailedError ? DatabaseError.from(error) : error;
    }
  }

  async transaction<Result>(
    work: (transaction: this) => Promise<Result>,
    beginning = this.link.begin(),
  ): Promise<Result> {
    await beginning;
    try {
      const result = await work(this);
      await this.link.commit();
      return result;
    } catch (error) {
      await this.link.rollback();
      throw error;
    }
  }

  /** Rows as they arrive, with no time limit. */
  stream<Row>(sql: string): AsyncIterable<Row> {
    return this.link.stream(this.dialect.native(sql), []);
  }
}
