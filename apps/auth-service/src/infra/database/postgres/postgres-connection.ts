import type pg from 'pg';
import { ServerConnection } from '../servers/server-connection.js';
import { DatabaseError } from '../sql/database-error.js';
import type { SqlValue } from '../sql/sql.js';
import type { PostgresClient } from './postgres-client.js';
import { hasNul } from './postgres-dialect.js';

/** Work that waits for a row is undone and tried again, so that it does not hold its own locks for long. */
const LOCK_WAIT_MS = 1000;
const SHORT_LOCK_WAIT_MS = 2;
const FETCH_SIZE = 500;
const IN_FAILED_TRANSACTION = '25P02';

/** Behind PgBouncer each transaction may get another session, so it keeps no state. */
export class PostgresConnection extends ServerConnection<pg.QueryResult> {
  private isInTransaction = false;
  /** A failed statement undoes its whole transaction. Later ones then fail without saying why, and COMMIT reports no error. */
  private lastFailure: unknown;

  constructor(
    readonly client: PostgresClient,
    limitMs: number,
  ) {
    super(limitMs);
    client.on('error', () => this.destroy()).on('end', () => (this.isBroken = true));
  }

  /** TypeORM sends its statements through this, as it does with pg's own clients. */
  query(sql: string, values?: SqlValue[]): Promise<pg.QueryResult> {
    return this.send(sql, values);
  }

  async selectValue<Value>(sql: string): Promise<Value> {
    return Object.values((await this.send(sql)).rows[0] as object)[0] as Value;
  }

  async begin(): Promise<void> {
    const waitMs = this.failsIfLocked ? SHORT_LOCK_WAIT_MS : LOCK_WAIT_MS;
    try {
      await this.send(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = ${waitMs}`);
    } catch (error) {
      this.destroy();
      throw error;
    }
    this.isInTransaction = true;
  }

  async beginSnapshot(): Promise<void> {
    await this.begin();
    await this.send('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await this.takeTime();
  }

  override async commit(): Promise<void> {
    const { command } = await this.send('COMMIT');
    this.isInTransaction = false;
    if (command !== 'COMMIT') throw DatabaseError.from(this.lastFailure);
  }

  override rollback(): Promise<void> {
    this.isInTransaction = false;
    return super.rollback();
  }

  /** Lifts the host's own limits until the end of the transaction. */
  async takeTime(): Promise<void> {
    await this.send('SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0');
  }

  async *stream<Row>(sql: string, values: readonly SqlValue[]): AsyncIterable<Row> {
    // A cursor needs a transaction.
    const isAlone = !this.isInTransaction;
    if (isAlone) await this.begin();
    try {
      await this.takeTime();
      await this.send(`DECLARE uaa_rows NO SCROLL CURSOR FOR ${sql}`, values);
      for (let count = FETCH_SIZE; count === FETCH_SIZE;) {
        const { rows } = await this.within(Infinity, () => this.send(`FETCH ${FETCH_SIZE} FROM uaa_rows`));
        count = rows.length;
        yield* rows as Row[];
      }
      await this.send('CLOSE uaa_rows');
    } finally {
      if (isAlone) await this.rollback();
    }
  }

  end(): Promise<void> {
    return this.client.end();
  }

  destroy(): void {
    this.isBroken = true;
    this.client.connection.stream.destroy();
  }

  /** The server would not notice that we have gone, and keep the session until the statement ends. */
  protected override abandon(): void {
    this.client.cancelStatement();
    this.destroy();
  }

  protected async ask(sql: string, values: readonly SqlValue[]): Promise<pg.QueryResult> {
    try {
      return await this.client.query(sql, values.map(forPostgres));
    } catch (error) {
      const { code, severity } = error as pg.DatabaseError;
      if (severity === 'FATAL') this.destroy();
      if (code !== IN_FAILED_TRANSACTION) this.lastFailure = error;
      throw this.lastFailure ?? error;
    }
  }

  protected async takesWrites(): Promise<boolean> {
    return (await this.selectValue<string>('SHOW transaction_read_only')) === 'off';
  }
}

function forPostgres(value: SqlValue): SqlValue {
  // The other databases round a fraction of a millisecond themselves.
  if (typeof value === 'number') return Math.round(value);
  // No column holds NUL, so such text equals nothing, as NULL does. `assertStorable` keeps it out of writes.
  return hasNul(value) ? null : value;
}
