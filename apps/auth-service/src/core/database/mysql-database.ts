import type { Readable } from 'node:stream';
import * as mysql from 'mysql2';
import { DataSource, type QueryResult, type QueryRunner } from 'typeorm';
import { MIGRATION_OPTIONS } from '../migrations/index.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';
import type { SqlValue, WriteResult } from '../sql/sql.js';
import { type Connection, Database, type WorkOptions } from './database.js';
import type { MysqlTarget } from './database-url.js';

const MAX_WAITING_FOR_CONNECTION = 2000;
const STUCK_MS = 3000;
const SCHEMA_LOCK = "CONCAT('nest-uaa:', LEFT(DATABASE(), 55))";
const SCHEMA_LOCK_SECONDS = 120;

const SESSION_SETUP = [
  // The driver escapes with backslashes, so a server-wide NO_BACKSLASH_ESCAPES must not apply.
  "SET NAMES utf8mb4, SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', time_zone = '+00:00', autocommit = 1",
  // MySQL 8 would otherwise tell us for a day that Spring's token tables have not changed. MariaDB skips this.
  'SET SESSION net_write_timeout = 600 /*!80000 , information_schema_stats_expiry = 0 */',
  // Work that waits for a row is undone and tried again, so that it does not hold its own locks for long.
  'SET SESSION innodb_lock_wait_timeout = 1',
  // No gap locks, so that unrelated inserts never wait for each other.
  'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED',
];

/** Only MariaDB reads this. MySQL has no wait shorter than the second set above. */
const WITHOUT_WAITING = '/*M! SET STATEMENT innodb_lock_wait_timeout = 0 FOR */ ';

export class MysqlDatabase extends Database {
  readonly dialect = 'mysql';
  private readonly prepared = new WeakSet<mysql.PoolConnection>();
  private readonly streams = new Set<Readable>();
  /** While a row is stuck, only so many connections may wait for a lock. Other work waits between tries, without one. */
  private readonly waitingPlaces: number;
  private readonly patient = new Set<MysqlConnection>();
  private stuckUntil = 0;

  constructor(target: MysqlTarget, poolSize: number, timeoutMs: number) {
    const dataSource = new DataSource({
      ...target.connection,
      ...MIGRATION_OPTIONS,
      type: 'mysql',
      driver: mysql,
      charset: 'utf8mb4_general_ci',
      connectTimeout: timeoutMs,
      poolSize,
      // A BIGINT arrives as a number while that is exact, and as text beyond.
      bigNumberStrings: false,
      dateStrings: true,
      trace: false,
      extra: { queueLimit: MAX_WAITING_FOR_CONNECTION, enableKeepAlive: true },
    });
    super(target.name, dataSource, timeoutMs);
    this.waitingPlaces = Math.ceil(poolSize / 3);
  }

  execute(sql: string, values?: readonly SqlValue[], options?: WorkOptions): Promise<WriteResult> {
    return this.retrying(
      () => this.withConnection((connection) => connection.execute(sql, values), options),
      options,
    );
  }

  async *stream<Row>(sql: string, values: readonly SqlValue[] = []): AsyncIterable<Row> {
    const { socket } = await this.acquire();
    const rows = socket.query(sql, values as SqlValue[]).stream({ highWaterMark: 500 });
    const fail = (error: Error): void => void rows.destroy(error);
    socket.on('error', fail);
    this.streams.add(rows);
    try {
      yield* rows as AsyncIterable<Row>;
    } catch (error) {
      throw DatabaseError.from(error);
    } finally {
      this.streams.delete(rows);
      // Closing the connection is the only way to leave a result half read.
      if (rows.readableEnded) socket.off('error', fail).release();
      else socket.destroy();
    }
  }

  async withSchemaLock(work: (runner: QueryRunner) => Promise<unknown>): Promise<void> {
    await this.withConnection(async ({ runner }) => {
      const [lock] = (await runner.query(
        `SELECT GET_LOCK(${SCHEMA_LOCK}, ${SCHEMA_LOCK_SECONDS}) AS held`,
      )) as { held: number }[];
      if (lock?.held !== 1) throw new DatabaseError('ETIMEDOUT', 'another instance is still migrating it');
      try {
        await work(runner);
      } finally {
        await runner.query(`SELECT RELEASE_LOCK(${SCHEMA_LOCK})`);
      }
    });
  }

  override async close(): Promise<void> {
    for (const rows of this.streams) rows.destroy(new Error('the database was closed'));
    // A frozen server never acknowledges the goodbye, which must not keep the process from stopping.
    await withinTime(super.close(), this.timeoutMs, () => undefined).catch(() => undefined);
  }

  protected async withConnection<Result>(
    work: (connection: MysqlConnection) => Promise<Result>,
    { isImpatient = false }: WorkOptions = {},
  ): Promise<Result> {
    const connection = await this.acquire();
    connection.isImpatient =
      isImpatient || (this.patient.size >= this.waitingPlaces && performance.now() < this.stuckUntil);
    if (!connection.isImpatient) this.patient.add(connection);
    try {
      return await work(connection);
    } catch (error) {
      if (!connection.isImpatient && failedWith(error, 'locked'))
        this.stuckUntil = performance.now() + STUCK_MS;
      throw error;
    } finally {
      this.patient.delete(connection);
      await connection.runner.release();
    }
  }

  private async acquire(): Promise<MysqlConnection> {
    const runner = this.dataSource.createQueryRunner();
    const connecting = runner.connect() as Promise<mysql.PoolConnection>;
    const socket = await withinTime(connecting, this.timeoutMs, () => {
      connecting.then(() => runner.release()).catch(() => undefined);
    });
    const connection = new MysqlConnection(runner, socket, this.timeoutMs);
    if (this.prepared.has(socket)) return connection;
    try {
      for (const statement of SESSION_SETUP) await connection.execute(statement);
    } catch (error) {
      socket.destroy();
      throw error;
    }
    this.prepared.add(socket);
    return connection;
  }
}

class MysqlConnection implements Connection {
  readonly dialect = 'mysql';
  isImpatient = false;

  constructor(
    readonly runner: QueryRunner,
    readonly socket: mysql.PoolConnection,
    private readonly timeoutMs: number,
  ) {}

  async select<Row>(sql: string, values?: readonly SqlValue[]): Promise<Row[]> {
    return (await this.run(this.worded(sql), values)).records as Row[];
  }

  async execute(sql: string, values?: readonly SqlValue[]): Promise<WriteResult> {
    const { affectedRows, insertId } = (await this.run(this.worded(sql), values))
      .raw as mysql.ResultSetHeader;
    return { affected: affectedRows, insertId: String(insertId) };
  }

  async begin(): Promise<void> {
    await this.run('START TRANSACTION');
  }

  async commit(): Promise<void> {
    await this.run('COMMIT');
  }

  async rollback(): Promise<void> {
    await this.run('ROLLBACK').catch(() => this.socket.destroy());
  }

  private worded(sql: string): string {
    return this.isImpatient ? WITHOUT_WAITING + sql : sql;
  }

  private run(sql: string, values: readonly SqlValue[] = []): Promise<QueryResult> {
    return withinTime(this.runner.query(sql, values as SqlValue[], true), this.timeoutMs, () =>
      this.socket.destroy(),
    );
  }
}

function withinTime<Result>(pending: Promise<Result>, limitMs: number, abandon: () => void): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new DatabaseError('ETIMEDOUT', `no answer within ${limitMs} ms`));
      abandon();
    }, limitMs);
    pending
      .then(resolve, (error: unknown) => reject(DatabaseError.from(error)))
      .finally(() => clearTimeout(timer));
  });
}
