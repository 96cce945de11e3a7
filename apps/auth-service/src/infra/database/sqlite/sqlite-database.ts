import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { IN_MEMORY, type SqliteTarget } from '../address/database-url.js';
import type { Connection } from '../connection.js';
import { Database, type FileOwner, type SchemaWork, type WorkOptions } from '../database.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';
import type { Reader, SqlValue, Statement } from '../sql/sql.js';
import { replaceFile } from './replace-file.js';
import { SqliteConnection } from './sqlite-connection.js';
import { SQLITE, sqliteCatalog } from './sqlite-dialect.js';
import { SqliteReaders } from './sqlite-readers.js';

const SCHEMA_LOCK_MS = 120_000;
/** SQLite keeps no queue of writers, so a command rests for longer than a server waits between two tries. */
const COMMAND_PACE = { writesMs: 100, restsMs: 25 };
const TRIAL_WRITE_LIMIT_MS = 2000;
/** More than a login writes. A full disk may have room left for a few. */
const PAGES_AFTER_FAILURE = 32;

export class SqliteDatabase extends Database<SqliteConnection> {
  override readonly isShared = false;
  /** There is one connection, and transactions that overlapped on it would commit and undo each other's rows. */
  private readonly oneAtATime = pLimit(1);
  /** A database in memory cannot have a second connection. */
  private readonly readers: SqliteReaders | undefined;
  private readonly inode: number | undefined;
  private writtenMs = 0;

  constructor(
    private readonly target: SqliteTarget,
    timeoutMs: number,
    private readonly isServer = false,
  ) {
    const options = { type: 'better-sqlite3', driver: SqliteConnection, database: target.path } as const;
    super(target.name, { dialect: SQLITE, catalogOf: sqliteCatalog }, options, timeoutMs);
    this.readers = target.path === IN_MEMORY ? undefined : new SqliteReaders(target.path);
    this.inode = inodeOf(target.path);
  }

  override get forLongQueries(): Reader {
    return this.readers ?? this;
  }

  /** Apart from opening, since it writes to the file, which the doctor must not. */
  override prepareToWrite(): Promise<void> {
    return this.patiently(({ link }) => link.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL'));
  }

  /** VACUUM writes the file anew without its free space, by way of the log, which is then emptied. */
  override async eraseOldContent(): Promise<void> {
    await this.patiently(({ link }) => link.exec('VACUUM'));
    await this.patiently(({ link }) => link.checkpoint());
  }

  /** VACUUM INTO reads one moment and holds up no writer. SQLite's backup would start again after each write. */
  override writeSnapshot(path: string, owner?: FileOwner): Promise<void> {
    const fill = (draft: string): Promise<void> =>
      this.patiently(async (connection) => {
        const [outcome] = await connection.select<{ quick_check: string }>('PRAGMA quick_check(1)');
        if (outcome?.quick_check !== 'ok')
          throw new DatabaseError('SQLITE_CORRUPT', `${outcome?.quick_check}`);
        await connection.execute('VACUUM INTO ?', [draft]);
      });
    return replaceFile(path, fill, owner);
  }

  override async transaction<Result>(
    work: (transaction: Connection) => Promise<Result>,
    options?: WorkOptions,
  ): Promise<Result> {
    if (this.isServer) return super.transaction(work, options);
    if (this.writtenMs > COMMAND_PACE.writesMs) {
      await sleep(COMMAND_PACE.restsMs);
      this.writtenMs = 0;
    }
    const beganAt = performance.now();
    return super.transaction(work, options).finally(() => (this.writtenMs += performance.now() - beganAt));
  }

  insertAtOnce({ sql, values }: Statement): Promise<unknown> {
    return this.execute(sql, values);
  }

  selectWithin<Row>(limitMs: number, { sql, values }: Statement): Promise<Row[]> {
    return this.readers?.select<Row>(sql, values, limitMs) ?? this.select<Row>(sql, values);
  }

  async *stream<Row>(sql: string, values?: readonly SqlValue[]): AsyncIterable<Row> {
    yield* this.readers?.stream<Row>(sql, values) ?? (await this.select<Row>(sql, values));
  }

  async withSchemaLock(work: SchemaWork): Promise<void> {
    await this.patiently((connection) => connection.transaction(() => work(connection)));
  }

  /** Only a write can tell, so it makes one and undoes it. A file that another process holds takes writes later. */
  takesWrites(): Promise<boolean> {
    const write = async ({ link }: Connection<SqliteConnection>): Promise<boolean> => {
      await link.begin();
      await link.rewriteHeader().finally(() => link.rollback());
      return true;
    };
    return this.patiently(write, TRIAL_WRITE_LIMIT_MS).catch((error: unknown) =>
      failedWith(error, 'contention'),
    );
  }

  override async provesWritable(): Promise<boolean> {
    // Writes to a file that was deleted or replaced succeed, and are lost.
    if (inodeOf(this.target.path) !== this.inode) return false;
    const write = async ({ link }: Connection<SqliteConnection>): Promise<boolean> => {
      for (let pages = link.hasDiskFailed ? PAGES_AFTER_FAILURE : 1; pages > 0; pages--)
        await link.rewriteHeader();
      link.hasDiskFailed = false;
      return true;
    };
    return this.patiently(write, TRIAL_WRITE_LIMIT_MS).catch(() => false);
  }

  close(): Promise<void> {
    const { dataSource } = this.source;
    return this.oneAtATime(async () => {
      if (!dataSource.isInitialized) return;
      this.readers?.close();
      // libsql closes the file only once its statements are collected, so SQLite never gets to do this itself.
      // Where another process is in the way, that one does it when it ends.
      await this.borrow(({ link }) => link.checkpoint()).catch(() => undefined);
      await dataSource.destroy();
    });
  }

  protected withConnection<Result>(
    work: (connection: Connection<SqliteConnection>) => Promise<Result>,
  ): Promise<Result> {
    return this.oneAtATime(() => {
      // libsql aborts the process when a closed database is used.
      if (!this.source.dataSource.isInitialized)
        throw new DatabaseError('SQLITE_MISUSE', 'the database is closed');
      return this.borrow(work);
    });
  }

  private patiently<Result>(
    work: (connection: Connection<SqliteConnection>) => Promise<Result>,
    limitMs = SCHEMA_LOCK_MS,
  ): Promise<Result> {
    return this.retrying(() => this.withConnection(work), { limitMs });
  }
}

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}
