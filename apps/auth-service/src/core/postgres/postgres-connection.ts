import type pg from 'pg';
import type { Answer } from '../database/mapper.js';
import type { Language } from '../database/sender.js';
import { ServerConnection } from '../servers/server-connection.js';
import { DatabaseError } from '../sql/database-error.js';
import type { SqlValue } from '../sql/sql.js';
import type { PostgresClient } from './postgres-client.js';

/** Work that waits for a row is undone and tried again, so that it does not hold its own locks for long. */
const LOCK_WAIT_MS = 1000;
const IMPATIENT_LOCK_WAIT_MS = 2;
const FETCH_SIZE = 500;

/** Behind PgBouncer each transaction may get another session, so it keeps no state. */
export class PostgresConnection extends ServerConnection {
  /** A failed statement undoes its whole transaction, and COMMIT then reports success. */
  private transaction: { failure?: Error } | undefined;

  constructor(
    readonly client: PostgresClient,
    language: Language,
    limitMs: number,
  ) {
    super(language, limitMs);
    client.on('error', () => this.destroy()).on('end', () => (this.isBroken = true));
  }

  async begin(): Promise<void> {
    const waitMs = this.isImpatient ? IMPATIENT_LOCK_WAIT_MS : LOCK_WAIT_MS;
    try {
      await this.send(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = ${waitMs}`);
    } catch (error) {
      this.destroy();
      throw error;
    }
    this.transaction = {};
  }

  async beginSnapshot(): Promise<void> {
    await this.begin();
    await this.send('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await this.takeTime();
  }

  override async commit(): Promise<void> {
    await super.commit();
    this.transaction = undefined;
  }

  override rollback(): Promise<void> {
    this.transaction = undefined;
    return super.rollback();
  }

  /** Lifts the host's own limits until the end of the transaction. */
  async takeTime(): Promise<void> {
    await this.send('SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0');
  }

  async *stream<Row>(sql: string, values: readonly SqlValue[]): AsyncIterable<Row> {
    // A cursor needs a transaction.
    const isAlone = !this.transaction;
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

  protected async ask(sql: string, values: readonly SqlValue[]): Promise<Answer> {
    if (this.transaction && sql.startsWith('ROLLBACK TO')) this.transaction = {};
    if (this.transaction?.failure) throw this.transaction.failure;
    const sent = values.map((value) => forPostgres(value, sql));
    try {
      const result: pg.QueryResult = await this.client.query(sql, sent);
      return { rows: result.rows, affected: result.rowCount ?? 0 };
    } catch (error) {
      if (this.transaction) this.transaction.failure = error as Error;
      if ((error as pg.DatabaseError).severity === 'FATAL') this.destroy();
      throw error;
    }
  }

  protected async takesWrites(): Promise<boolean> {
    const [row] = await this.select<{ transaction_read_only: string }>('SHOW transaction_read_only');
    return row?.transaction_read_only === 'off';
  }
}

function forPostgres(value: SqlValue, sql: string): SqlValue {
  // The other databases round a fraction of a millisecond themselves.
  if (typeof value === 'number') return Math.round(value);
  if (typeof value !== 'string' || !value.includes('\0')) return value;
  // No column holds NUL. So such text equals nothing, as NULL does, and it is refused before it can undo a transaction.
  if (/^(SELECT|DELETE|DECLARE)/.test(sql)) return null;
  throw new DatabaseError('PG_22021', 'text with a NUL character cannot be stored');
}
