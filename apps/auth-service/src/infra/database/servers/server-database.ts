import type { DataSourceOptions } from 'typeorm';
import type { ServerTarget } from '../address/database-url.js';
import type { Host } from '../address/hosts.js';
import type { Connection } from '../connection.js';
import { Database, type WorkOptions } from '../database.js';
import type { Source } from '../sender.js';
import { failedWith } from '../sql/database-error.js';
import type { SqlValue, Statement } from '../sql/sql.js';
import { ConnectionPool } from './connection-pool.js';
import type { ServerConnection } from './server-connection.js';
import { withinTime } from './within-time.js';
import { type Warn, WriterFinder } from './writer-finder.js';

export interface ServerOptions {
  readonly target: ServerTarget;
  readonly poolSize: number;
  readonly timeoutMs: number;
  readonly warn: Warn;
}

/** What differs between MySQL and PostgreSQL. */
interface ServerKind<Link extends ServerConnection> extends Omit<Source, 'dataSource'> {
  readonly open: (host: Host, options: ServerOptions) => Promise<Link>;
  /** With a `driver` that takes its connections from this pool. */
  readonly typeOrmOver: (pool: ConnectionPool<Link>) => DataSourceOptions;
}

const STUCK_MS = 3000;

/** What MySQL and PostgreSQL share: a pool of connections to whichever host takes writes. */
export abstract class ServerDatabase<Link extends ServerConnection> extends Database<Link> {
  protected readonly writer: WriterFinder<Link>;
  private readonly pool: ConnectionPool<Link>;
  private readonly streaming = new Set<Link>();
  /** While a row is stuck, only so many connections may wait for a lock. Other work waits between tries, without one. */
  private readonly waitingPlaces: number;
  private readonly patient = new Set<Link>();
  private stuckUntil = 0;

  constructor(options: ServerOptions, { open, typeOrmOver, ...source }: ServerKind<Link>) {
    const { target, poolSize, timeoutMs, warn } = options;
    const writer = new WriterFinder(target.hosts, (host) => open(host, options), warn);
    const pool = new ConnectionPool(() => writer.connect(), poolSize, timeoutMs);
    super(target.name, source, typeOrmOver(pool), timeoutMs);
    this.writer = writer;
    this.pool = pool;
    this.waitingPlaces = Math.ceil(poolSize / 3);
  }

  insertAtOnce({ sql, values }: Statement): Promise<unknown> {
    const options = { failsIfLocked: true };
    return this.retrying(
      () => this.withConnection((connection) => connection.execute(sql, values), options),
      options,
    );
  }

  async *stream<Row>(sql: string, values: readonly SqlValue[] = []): AsyncIterable<Row> {
    const link = await this.retrying(() => this.pool.acquire());
    link.failsIfLocked = false;
    this.streaming.add(link);
    try {
      yield* link.stream<Row>(this.dialect.native(sql), values);
    } finally {
      this.streaming.delete(link);
      this.pool.release(link);
    }
  }

  override longTransaction<Result>(work: (transaction: Connection) => Promise<Result>): Promise<Result> {
    return this.withConnection((connection) =>
      connection.link.within(Infinity, () => connection.transaction(work, connection.link.beginSnapshot())),
    );
  }

  override async connect(): Promise<void> {
    // Finding the host may take the time limit once for each, which the pool would not wait for.
    if (this.writer.hasChoice) {
      const link = await this.writer.connect();
      await withinTime(link.end(), this.timeoutMs, () => undefined).finally(() => link.destroy());
    }
    await super.connect();
  }

  takesWrites(): Promise<boolean> {
    return this.retrying(() => this.withConnection(({ link }) => Promise.resolve(link.isWritable)));
  }

  /** The data source holds nothing but the pool, and destroying it would take connections from work under way. */
  close(): Promise<void> {
    for (const link of this.streaming) link.destroy();
    return this.pool.close();
  }

  protected withConnection<Result>(
    work: (connection: Connection<Link>) => Promise<Result>,
    { failsIfLocked = false }: WorkOptions = {},
  ): Promise<Result> {
    return this.borrow(async (connection) => {
      const { link } = connection;
      link.failsIfLocked =
        failsIfLocked || (this.patient.size >= this.waitingPlaces && performance.now() < this.stuckUntil);
      if (!link.failsIfLocked) this.patient.add(link);
      try {
        return await work(connection);
      } catch (error) {
        if (!link.failsIfLocked && failedWith(error, 'locked'))
          this.stuckUntil = performance.now() + STUCK_MS;
        throw error;
      } finally {
        this.patient.delete(link);
      }
    });
  }
}
