import { setTimeout as sleep } from 'node:timers/promises';
import { halvesOf } from '@nest-uaa/platform';
import { AbstractLogger, DataSource, type DataSourceOptions } from 'typeorm';
import { Connection, type DriverConnection } from './connection.js';
import { MIGRATION_OPTIONS } from './migrations/index.js';
import { type RunnerWork, Sender, type Source } from './sender.js';
import { failedWith } from './sql/database-error.js';
import { ownEntities } from './sql/own-tables.js';
import type { Reader, Sql, SqlValue, Statement } from './sql/sql.js';

const MAX_RETRY_PAUSE_MS = 20;
const MAX_LOCKED_PAUSE_MS = 250;

export interface WorkOptions {
  /** Fails as `locked` rather than wait for a row. For work that others are queued behind. */
  readonly failsIfLocked?: boolean;
}

export interface FileOwner {
  readonly uid: number;
  readonly gid: number;
}

/** Makes the schema on that connection. `adapt` rewords a statement for a server that would refuse it as it is. */
export type SchemaWork = (connection: Connection, adapt?: (statement: string) => string) => Promise<unknown>;

/** TypeORM's own prints a failed migration to standard output, whatever its settings. */
class SilentLogger extends AbstractLogger {
  protected writeLog(): void {}
}

/** The only way to the database: it gives each transaction a connection of its own, and bounds every wait. */
export abstract class Database<Link extends DriverConnection = DriverConnection> extends Sender {
  /** Whether every replica has this same database, and so its faults. */
  readonly isShared: boolean = true;

  constructor(
    /** Says which database this is, without its credentials. */
    readonly name: string,
    source: Omit<Source, 'dataSource'>,
    options: DataSourceOptions,
    protected readonly timeoutMs: number,
  ) {
    super({
      ...source,
      dataSource: new DataSource({
        ...options,
        ...MIGRATION_OPTIONS,
        entities: ownEntities(),
        logger: new SilentLogger(),
      }),
    });
  }

  async connect(): Promise<void> {
    await this.retrying(() => this.source.dataSource.initialize());
  }

  /** For a query that may read many rows, and must not hold up other work meanwhile. It takes no writes. */
  get forLongQueries(): Reader {
    return this;
  }

  /** Commits one INSERT in one round trip. It fails as `locked` rather than wait for a row of `Dialect.countLocked`. */
  abstract insertAtOnce(insert: Statement): Promise<unknown>;

  /** For a SELECT that the database itself stops after so long. It then fails as `too-slow`. */
  abstract selectWithin<Row>(limitMs: number, query: Statement): Promise<Row[]>;

  /** For a query over a whole table: it may take as long as it needs, and its rows are not held in memory. */
  abstract stream<Row>(sql: string, values?: readonly SqlValue[]): AsyncIterable<Row>;

  /** Resolves after the commit. The work may run again after a deadlock, and must use only the `Sql` it is given. */
  transaction<Result>(
    work: (transaction: Connection) => Promise<Result>,
    options: WorkOptions = {},
  ): Promise<Result> {
    return this.retrying(
      () => this.withConnection((connection) => connection.transaction(work), options),
      options,
    );
  }

  /** For work on the whole database. It sees one moment throughout, has no time limit, and is never run again. */
  longTransaction<Result>(work: (transaction: Connection) => Promise<Result>): Promise<Result> {
    return this.withConnection((connection) => connection.transaction(work, connection.link.beginSnapshot()));
  }

  /** Repeats work that uses `failsIfLocked` until its rows are free. In between it keeps neither a connection nor a lock. */
  async whileLocked<Result>(attempt: () => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + this.timeoutMs;
    for (let tries = 0; ; tries++) {
      await sleep(lockedPauseMs(tries));
      try {
        return await attempt();
      } catch (error) {
        if (!failedWith(error, 'locked') || performance.now() > deadline) throw error;
      }
    }
  }

  /** For upkeep, which can come back for a row that is locked now. Returns how many items it did. */
  async exceptLocked<Item>(
    items: readonly Item[],
    work: (transaction: Sql, items: readonly Item[]) => Promise<unknown>,
  ): Promise<number> {
    const attempt = (some: readonly Item[]): Promise<unknown> =>
      this.transaction((transaction) => work(transaction, some), { failsIfLocked: true });
    return items.length - (await lockedAmong(items, attempt)).length;
  }

  /** Runs schema changes while no other instance may, with no time limit on a statement. */
  abstract withSchemaLock(work: SchemaWork): Promise<void>;

  /** Finds out without changing anything. */
  abstract takesWrites(): Promise<boolean>;

  /** Like `takesWrites`, but it may commit a write, where only that finds a full disk. */
  provesWritable(): Promise<boolean> {
    return this.takesWrites();
  }

  prepareToWrite?(): Promise<void>;

  /** Removes deleted and overwritten data from the database's files. Only SQLite can do this. */
  eraseOldContent?(): Promise<void>;

  /** Writes one moment of the database as that file, where the database is a file. */
  writeSnapshot?(path: string, owner?: FileOwner): Promise<void>;

  /** Tells the other replicas to look for changes now, where the database can carry such a notice. */
  wakeOthers?(): void;

  /** Calls back for each notice of `wakeOthers`, until the database is closed. */
  listen?(onWake: () => void): void;

  abstract close(): Promise<void>;

  protected withRunner<Result>(work: RunnerWork<Result>, use: 'reading' | 'writing'): Promise<Result> {
    const run = (connection: Connection): Promise<Result> => connection.withRunner(work);
    return use === 'writing' ? this.write(run) : this.retrying(() => this.withConnection(run));
  }

  /** Runs a single statement that writes. */
  protected write<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    return this.transaction(work);
  }

  protected abstract withConnection<Result>(
    work: (connection: Connection<Link>) => Promise<Result>,
    options?: WorkOptions,
  ): Promise<Result>;

  protected async borrow<Result>(work: (connection: Connection<Link>) => Promise<Result>): Promise<Result> {
    const runner = this.source.dataSource.createQueryRunner();
    try {
      return await work(new Connection(this.source, runner, (await runner.connect()) as Link));
    } finally {
      await runner.release();
    }
  }

  protected async retrying<Result>(
    attempt: () => Promise<Result>,
    { failsIfLocked = false, limitMs = this.timeoutMs } = {},
  ): Promise<Result> {
    const deadline = performance.now() + limitMs;
    for (let lockedTries = 0; ;) {
      try {
        return await attempt();
      } catch (error) {
        const mayPass =
          failedWith(error, 'contention') ||
          failedWith(error, 'try-another') ||
          (failedWith(error, 'locked') && !failsIfLocked);
        if (!mayPass || performance.now() > deadline) throw error;
        await sleep(
          failedWith(error, 'locked') ? lockedPauseMs(lockedTries++) : Math.random() * MAX_RETRY_PAUSE_MS,
        );
      }
    }
  }
}

/** Does the work for every item whose rows are not locked, and returns the other items. */
export async function lockedAmong<Item>(
  items: readonly Item[],
  attempt: (items: readonly Item[]) => Promise<unknown>,
): Promise<readonly Item[]> {
  try {
    if (items.length > 0) await attempt(items);
    return [];
  } catch (error) {
    if (!failedWith(error, 'locked')) throw error;
    if (items.length === 1) return items;
    const [first, second] = halvesOf(items);
    return [...(await lockedAmong(first, attempt)), ...(await lockedAmong(second, attempt))];
  }
}

function lockedPauseMs(tries: number): number {
  return Math.min(4 * 2 ** tries, MAX_LOCKED_PAUSE_MS) * (0.5 + Math.random() / 2);
}
