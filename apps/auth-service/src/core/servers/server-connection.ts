import type { Connection } from '../database/database.js';
import type { Answer } from '../database/mapper.js';
import { type Language, Sender } from '../database/sender.js';
import { sha256 } from '../secrets/digest.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';
import type { SqlValue, Statement, WriteResult } from '../sql/sql.js';
import { withinTime } from './within-time.js';

/** NATs and load balancers forget a silent connection, some after a minute. */
export const KEEP_ALIVE_MS = 20_000;
/** Each takes memory at the server, and MySQL has one limit for all its sessions. */
const PREPARED = { maxStatements: 32, maxValues: 500 };

interface NamedStatement {
  readonly text: string;
  readonly name: string;
}

/** A connection to MySQL or PostgreSQL. One whose answer is late is thrown away. */
export abstract class ServerConnection extends Sender implements Connection {
  isImpatient = false;
  isBroken = false;
  /** As of `checkedAt`. */
  isWritable = true;
  checkedAt = -Infinity;
  /** Absent once the server, or a proxy, has refused to prepare one. */
  private prepared: Map<string, NamedStatement> | undefined = new Map();

  constructor(
    language: Language,
    private limitMs: number,
  ) {
    super(language);
  }

  send(sql: string, values: readonly SqlValue[] = [], name?: string): Promise<Answer> {
    return withinTime(this.ask(sql, values, name), this.limitMs, () => this.abandon()).catch(
      (error: unknown) => {
        if (!failedWith(error, 'read-only') || !this.isWritable) throw error;
        // After a failover, a new connection reaches the successor.
        this.destroy();
        throw new DatabaseError('DEMOTED', 'the server has turned read-only');
      },
    );
  }

  /** Like `execute`, outside a transaction, and the server reads the statement only once. */
  async executePrepared(sql: string, values: readonly SqlValue[]): Promise<WriteResult> {
    let statement = this.prepared?.get(sql);
    if (
      !statement &&
      this.prepared &&
      this.prepared.size < PREPARED.maxStatements &&
      values.length <= PREPARED.maxValues
    )
      this.prepared.set(sql, (statement = { text: this.dialect.native(sql), name: sha256(sql) }));
    try {
      if (statement) return await this.send(statement.text, values, statement.name);
    } catch (error) {
      if (!failedWith(error, 'unprepared')) throw error;
      this.prepared = undefined;
    }
    return this.execute(sql, values);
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

  /** As a transaction of their own, which is one statement where this server has such a statement. */
  abstract insertAllOrNone(inserts: readonly Statement[]): Promise<unknown>;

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

  /** A statement that has a name is prepared. */
  protected abstract ask(sql: string, values: readonly SqlValue[], name?: string): Promise<Answer>;

  protected abstract takesWrites(): Promise<boolean>;
}
