import { EventEmitter } from 'node:events';
import type { DriverConnection } from '../connection.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';
import type { SqlValue } from '../sql/sql.js';
import { withinTime } from './within-time.js';

/** NATs and load balancers forget a silent connection, some after a minute. */
export const KEEP_ALIVE_MS = 20_000;

/** A connection to MySQL or PostgreSQL, on which TypeORM listens as on the driver's. One whose answer is late is thrown away. */
export abstract class ServerConnection<Answer = unknown> extends EventEmitter implements DriverConnection {
  failsIfLocked = false;
  isBroken = false;
  /** As of `checkedAt`. */
  isWritable = true;
  checkedAt = -Infinity;

  constructor(private limitMs: number) {
    super();
  }

  send(sql: string, values: readonly SqlValue[] = []): Promise<Answer> {
    return withinTime(this.ask(sql, values), this.limitMs, () => this.abandon()).catch((error: unknown) => {
      if (!failedWith(error, 'read-only') || !this.isWritable) throw error;
      // After a failover, a new connection reaches the successor.
      this.destroy();
      throw new DatabaseError('DEMOTED', 'the server has turned read-only');
    });
  }

  /** Finds out whether the server still answers, and whether it takes writes. */
  async check(limitMs = this.limitMs): Promise<boolean> {
    this.isWritable = await this.within(limitMs, () => this.takesWrites());
    this.checkedAt = performance.now();
    return this.isWritable;
  }

  /** Runs work under another time limit for each statement. */
  async within<Result>(limitMs: number, work: () => Promise<Result>): Promise<Result> {
    const usual = this.limitMs;
    this.limitMs = limitMs;
    try {
      return await work();
    } finally {
      this.limitMs = usual;
    }
  }

  abstract begin(): Promise<void>;

  abstract beginSnapshot(): Promise<void>;

  async commit(): Promise<void> {
    await this.send('COMMIT');
  }

  async rollback(): Promise<void> {
    if (!this.isBroken) await this.send('ROLLBACK').catch(() => this.destroy());
  }

  abstract stream<Row>(sql: string, values: readonly SqlValue[]): AsyncIterable<Row>;

  /** Says goodbye, so that the server logs no aborted connection. */
  abstract end(): Promise<void>;

  abstract destroy(): void;

  /** Leaves a statement that is still running. */
  protected abandon(): void {
    this.destroy();
  }

  protected abstract ask(sql: string, values: readonly SqlValue[]): Promise<Answer>;

  protected abstract takesWrites(): Promise<boolean>;
}
