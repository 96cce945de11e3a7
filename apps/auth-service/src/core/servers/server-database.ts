import type { ServerTarget } from '../address/database-url.js';
import type { Host } from '../address/hosts.js';
import { type Connection, Database, inTransaction, type WorkOptions } from '../database/database.js';
import type { Language } from '../database/sender.js';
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

export type Opener<Link> = (host: Host, options: ServerOptions, language: Language) => Promise<Link>;

const STUCK_MS = 3000;

/** What MySQL and PostgreSQL share: a pool of connections to whichever host takes writes. */
export abstract class ServerDatabase<Link extends ServerConnection> extends Database {
  protected readonly writer: WriterFinder<Link>;
  private readonly pool: ConnectionPool<Link>;
  private readonly streaming = new Set<Link>();
  /** While a row is stuck, only so many connections may wait for a lock. Other work waits between tries, without one. */
  private readonly waitingPlaces: number;
  private readonly patient = new Set<Link>();
  private stuckUntil = 0;

  constructor(options: ServerOptions, language: Language, open: Opener<Link>) {
    const { target, poolSize, timeoutMs, warn } = options;
    super(target.name, language, timeoutMs);
    this.writer = new WriterFinder(target.hosts, (host) => open(host, options, language), warn);
    this.pool = new ConnectionPool(() => this.writer.connect(), poolSize, timeoutMs);
    this.waitingPlaces = Math.ceil(poolSize / 3);
  }

  insertAtOnce({ sql, values }: Statement): Promise<unknown> {
    const options = { isImpatient: true };
    return this.retrying(() => this.withConnection((link) => link.execute(sql, values), options), options);
  }

  async *stream<Row>(sql: string, values: readonly SqlValue[] = []): AsyncIterable<Row> {
    const link = await this.retrying(() => this.pool.acquire());
    link.isImpatient = false;
    this.streaming.add(link);
    try {
      yield* link.stream<Row>(this.dialect.native(sql), values);
    } finally {
      this.streaming.delete(link);
      this.pool.release(link);
    }
  }

  override longTransaction<Result>(work: (transaction: Connection) => Promise<Result>): Promise<Result> {
    return this.withConnection((link) =>
      link.within(Infinity, () => inTransaction(link, work, link.beginSnapshot())),
    );
  }

  override async findHost(): Promise<void> {
    if (!this.writer.hasChoice) return;
    const link = await this.writer.connect();
    await withinTime(link.end(), this.timeoutMs, () => undefined).finally(() => link.destroy());
  }

  takesWrites(): Promise<boolean> {
    return this.retrying(() => this.withConnection((link) => Promise.resolve(link.isWritable)));
  }

  close(): Promise<void> {
    for (const link of this.streaming) link.destroy();
    return this.pool.close();
  }

  protected async withConnection<Result>(
    work: (connection: Link) => Promise<Result>,
    { isImpatient = false }: WorkOptions = {},
  ): Promise<Result> {
    const link = await this.pool.acquire();
    link.isImpatient =
      isImpatient || (this.patient.size >= this.waitingPlaces && performance.now() < this.stuckUntil);
    if (!link.isImpatient) this.patient.add(link);
    try {
      return await work(link);
    } catch (error) {
      if (!link.isImpatient && failedWith(error, 'locked')) this.stuckUntil = performance.now() + STUCK_MS;
      throw error;
    } finally {
      this.patient.delete(link);
      this.pool.release(link);
    }
  }
}
