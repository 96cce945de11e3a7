import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type * as mysql from 'mysql2';
import { ServerConnection } from '../servers/server-connection.js';
import { DatabaseError } from '../sql/database-error.js';
import type { SqlValue } from '../sql/sql.js';
import { WANT_KEYS } from './mysql-schema.js';

/** Each of these undoes a server-wide setting that hosts differ in. */
const SESSION_SETTINGS = [
  'NAMES utf8mb4',
  // The driver escapes with backslashes, so NO_BACKSLASH_ESCAPES must not apply.
  "SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'",
  "time_zone = '+00:00', autocommit = 1, completion_type = 0, sql_auto_is_null = 0",
  'sql_safe_updates = 0, sql_big_selects = 1, sql_select_limit = 18446744073709551615',
  // Work that waits for a row is undone and tried again, so that it does not hold its own locks for long.
  'innodb_lock_wait_timeout = 1',
  // MySQL 8 would otherwise tell us for a day that Spring's token tables have not changed. MariaDB skips this.
  'net_write_timeout = 600 /*!80000 , information_schema_stats_expiry = 0 */',
];
const READ_ONLY = ['read_only', 'innodb_read_only', 'tx_read_only', 'transaction_read_only'];
const OF_INTEREST = [
  ...READ_ONLY,
  ...['log_bin', 'sql_log_bin', 'binlog_format', 'innodb_default_row_format'],
  ...WANT_KEYS,
];

/** Only MariaDB reads this. MySQL has no wait shorter than the second set above. */
const WITHOUT_WAITING = '/*M! SET STATEMENT innodb_lock_wait_timeout = 0 FOR */ ';

export class MysqlConnection extends ServerConnection<mysql.QueryResult> {
  /** Those that this server has, in capitals, as they were when we connected. */
  variables = new Map<string, string>();
  /** The driver tells a query of a lost connection only in some of the ways that it can be lost. */
  private fail: ((error: Error) => void) | undefined;

  constructor(
    private readonly client: mysql.Connection,
    private readonly socket: Socket,
    limitMs: number,
  ) {
    super(limitMs);
    client.on('error', (error: Error) => this.destroy(error));
    socket.on('close', () => this.destroy());
  }

  async prepare(): Promise<void> {
    await this.send(`SET ${SESSION_SETTINGS.join(', ')}`);
    // No gap locks, so that unrelated inserts never wait for each other.
    await this.send('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
    const rows = (await this.send(
      `SHOW SESSION VARIABLES WHERE Variable_name IN ('${OF_INTEREST.join("', '")}')`,
    )) as { Variable_name: string; Value: string }[];
    this.variables = new Map(rows.map((row) => [row.Variable_name, row.Value.toUpperCase()]));
    const isLogged = this.variables.get('log_bin') === 'ON' && this.variables.get('sql_log_bin') !== 'OFF';
    if (isLogged && this.variables.get('binlog_format') === 'STATEMENT') await this.logRows();
  }

  /** TypeORM sends its statements through this, as it does with mysql2's own connections. */
  promise(): { query(sql: string, values?: SqlValue[]): Promise<[mysql.QueryResult]> } {
    return {
      query: async (sql, values) => [
        await this.send(this.failsIfLocked ? WITHOUT_WAITING + sql : sql, values),
      ],
    };
  }

  release(): void {
    this.emit('release');
  }

  async begin(): Promise<void> {
    await this.send('START TRANSACTION');
  }

  async beginSnapshot(): Promise<void> {
    // Otherwise a row with the id 0 would get another one.
    await this.send("SET SESSION sql_mode = CONCAT(@@sql_mode, ',NO_AUTO_VALUE_ON_ZERO')");
    await this.send('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await this.begin();
  }

  async *stream<Row>(sql: string, values: readonly SqlValue[]): AsyncIterable<Row> {
    const rows: Readable = this.client.query(sql, values as SqlValue[]).stream({ highWaterMark: 500 });
    this.fail = (error) => rows.destroy(error);
    try {
      yield* rows as AsyncIterable<Row>;
    } catch (error) {
      throw DatabaseError.from(error);
    } finally {
      // Closing the connection is the only way to leave a result half read.
      if (!rows.readableEnded) this.destroy();
    }
  }

  end(): Promise<void> {
    return new Promise((resolve) => {
      this.socket.once('close', () => resolve());
      this.client.end();
    });
  }

  destroy(cause: Error = new DatabaseError('ECONNRESET', 'the connection was closed')): void {
    this.isBroken = true;
    this.fail?.(cause);
    this.fail = undefined;
    this.client.destroy();
    this.socket.destroy();
  }

  protected ask(sql: string, values: readonly SqlValue[]): Promise<mysql.QueryResult> {
    return new Promise((resolve, reject) => {
      this.fail = reject;
      this.client.query(sql, values as SqlValue[], (error, result) => {
        if (error?.fatal) this.destroy(error);
        if (error) reject(error);
        else resolve(result);
      });
    });
  }

  protected async takesWrites(): Promise<boolean> {
    const switches = READ_ONLY.filter((name) => this.variables.has(name)).map((name) => `@@${name}`);
    const [row = {}] = (await this.send(`SELECT ${['0', ...switches].join(', ')}`)) as object[];
    return Object.values(row).every((value) => value === 0 || value === 'OFF');
  }

  /** InnoDB refuses to log statements under READ COMMITTED, on which our locking rests. */
  private async logRows(): Promise<void> {
    await this.send("SET SESSION binlog_format = 'MIXED'").catch((error: unknown) => {
      if (this.isBroken) throw error;
      throw new DatabaseError('BINLOG_STATEMENT', 'with binlog_format=STATEMENT it refuses our writes');
    });
  }
}
