import { setTimeout as sleep } from 'node:timers/promises';
import { halvesOf } from '@nest-uaa/platform';

import { failedWith } from '../sql/database-error.js';
import type { Reader, Sql, SqlValue, Statement } from '../sql/sql.js';
import type { Answer } from './mapper.js';
import { type Language, Sender } from './sender.js';

const MAX_RETRY_PAUSE_MS = 20;
const MAX_LOCKED_PAUSE_MS = 250;

export interface WorkOptions {
  /** Fails as `locked` rather than wait for a row. For work that others are queued behind. */
  readonly isImpatient?: boolean;
}

export interface FileOwner {
  readonly uid: number;
  readonly gid: number;
}

/** One connection, held by one piece of work at a time. */
export interface Connection extends Sender {
  begin(): Promise<void>;
  /** Begins a transaction that sees one moment throughout, and may take as long as it needs. */
  beginSnapshot(): Promise<void>;
  commit(): Promise<void>;
  /** Never fails: a connection that cannot roll back is thrown away. */
  rollback(): Promise<void>;
  /** Rows as they arrive, with no time limit. */
  stream<Row>(sql: string, values: readonly SqlValue[]): AsyncIterable<Row>;
}

/** Makes the schema on that connection. `adapt` rewords a statement for a server that would refuse it as it is. */
export type SchemaWork = (connection: Connection, adapt?: (statement: string) => string) => Promise<unknown>;

/** The only way to the database: it gives each transaction a connection of its own, and bounds every wait. */
export abstract class Database extends Sender {
  /** Whether every replica has this same database, and so its faults. */
  readonly isShared: boolean = true;

  constructor(
    /** Says which database this is, without its credentials. */
    readonly name: string,
    language: Language,
    protected readonly timeoutMs: number,
  ) {
    super(language);
  }

  /** For a query that may read many rows, and must not hold up other work meanwhile. It takes no writes. */
  get forLongQueries(): Reader {
    return this;
  }

  send(sql: string, values?: readonly SqlValue[]): Promise<Answer> {
    return sql.startsWith('SELECT')
      ? this.retrying(() => this.withConnection((connection) => connection.send(sql, values)))
      : this.write((connection) => connection.send(sql, values));
  }

  /** Commits one INSERT in one trip. It fails as `locked` rather than wait for a row of `Dialect.countHeld`. */
  abstract insertAtOnce(insert: Statement): Promise<unknown>;

  /** For a query over a whole table: it may take as long as it needs, and its rows are not held in memory. */
  abstract stream<Row>(sql: string, values?: readonly SqlValue[]): AsyncIterable<Row>;

  /** Resolves after the commit. The work may run again after a deadlock, and must use only the `Sql` it is given. */
  transaction<Result>(
    work: (transaction: Connection) => Promise<Result>,
    options: WorkOptions = {},
  ): Promise<Result> {
    return this.retrying(
      () => this.withConnection((connection) => inTransaction(connection, work), options),
      options,
    );
  }

  /** For work on the whole database. It sees one moment throughout, has no time limit, and is never run again. */
  longTransaction<Result>(work: (transaction: Connection) => Promise<Result>): Promise<Result> {
    return this.withConnection((connection) => inTransaction(connection, work, connection.beginSnapshot()));
  }

  /** Repeats impatient work until its rows are free. In between it holds neither a connection nor a lock. */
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
      this.transaction((transaction) => work(transaction, some), { isImpatient: true });
    return items.length - (await lockedAmong(items, attempt)).length;
  }

  /** Runs schema changes while no other instance may, with no time limit on a statement. */
  abstract withSchemaLock(work: SchemaWork): Promise<void>;

  abstract takesWrites(): Promise<boolean>;

  /** Finds the host to use. That may take the time limit once for each. */
  findHost?(): Promise<void>;

  prepareToWrite?(): Promise<void>;

  /** Rids its files of what rows held before they were changed or deleted, where the files are ours. */
  eraseOldContent?(): Promise<void>;

  /** Writes one moment of the database as that file, where the database is a file. */
  writeSnapshot?(path: string, owner?: FileOwner): Promise<void>;

  /** Tells the other replicas to look for changes now, where the database can carry such a notice. */
  wakeOthers?(): void;

  /** Calls back for each notice of `wakeOthers`, until the database is closed. */
  listen?(onWake: () => void): void;

  abstract close(): Promise<void>;

  /** Runs a single statement that writes. */
  protected write<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    return this.transaction(work);
  }

  protected abstract withConnection<Result>(
    work: (connection: Connection) => Promise<Result>,
    options?: WorkOptions,
  ): Promise<Result>;

  protected async retrying<Result>(
    attempt: () => Promise<Result>,
    { isImpatient = false, limitMs = this.timeoutMs } = {},
  ): Promise<Result> {
    const deadline = performance.now() + limitMs;
    for (let lockedTries = 0; ;) {
      try {
        return await attempt();
      } catch (error) {
        const mayPass =
          failedWith(error, 'contention') ||
          failedWith(error, 'try-another') ||
          (failedWith(error, 'locked') && !isImpatient);
        if (!mayPass || performance.now() > deadline) throw error;
        await sleep(
          failedWith(error, 'locked') ? lockedPauseMs(lockedTries++) : Math.random() * MAX_RETRY_PAUSE_MS,
        );
      }
    }
  }
}

export async function inTransaction<Result>(
  connection: Connection,
  work: (transaction: Connection) => Promise<Result>,
  beginning = connection.begin(),
): Promise<Result> {
  await beginning;
  try {
    const result = await work(connection);
    await connection.commit();
    return result;
  } catch (error) {
    await connection.rollback();
    throw error;
  }
}

/** Does impatient work for every item whose rows are free, and returns the others. */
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
