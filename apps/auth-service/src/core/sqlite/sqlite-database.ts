import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import Libsql from 'libsql';
import pLimit from 'p-limit';
import { IN_MEMORY, type SqliteTarget } from '../address/database-url.js';
import {
  type Connection,
  Database,
  inTransaction,
  type FileOwner,
  type SchemaWork,
  type WorkOptions,
} from '../database/database.js';
import { Mapper } from '../database/mapper.js';
import { DatabaseError } from '../sql/database-error.js';
import type { Sql, SqlValue, Statement } from '../sql/sql.js';
import { replaceFile } from './replace-file.js';
import { SqliteConnection } from './sqlite-connection.js';
import { SQLITE, sqliteCatalog } from './sqlite-dialect.js';
import { SqliteReaders } from './sqlite-readers.js';

const SCHEMA_LOCK_MS = 120_000;
/** SQLite keeps no queue of writers, so a command rests for longer than a server waits between two tries. */
const COMMAND_TURNS = { writesMs: 100, restsMs: 25 };
const TRIAL_WRITE_LIMIT_MS = 2000;
/** More than a login writes. A full disk may have room left for a few. */
const PAGES_AFTER_FAILURE = 32;

export class SqliteDatabase extends Database {
  override readonly isShared = false;
  /** There is one connection, and transactions that overlapped on it would commit and undo each other's rows. */
  private readonly oneAtATime = pLimit(1);
  /** A database in memory cannot have a second connection. */
  private readonly readers: SqliteReaders | undefined;
  private readonly inode: number | undefined;
  private writtenMs = 0;
  private isClosed = false;

  private constructor(
    private readonly target: SqliteTarget,
    private readonly connection: SqliteConnection,
    timeoutMs: number,
    private readonly isServer: boolean,
  ) {
    super(target.name, connection.language, timeoutMs);
    this.readers = target.path === IN_MEMORY ? undefined : new SqliteReaders(target.path, this.language);
    this.inode = inodeOf(target.path);
  }

  static async create(target: SqliteTarget, timeoutMs: number, isServer = false): Promise<SqliteDatabase> {
    const mapper = await Mapper.for({ type: 'better-sqlite3', driver: Libsql, database: target.path });
    // SQLite would wait for a lock by blocking the event loop, so we retry instead.
    const file = new Libsql(target.path, { timeout: 0 });
    const connection = new SqliteConnection(file, { dialect: SQLITE, mapper, catalogOf: sqliteCatalog });
    await connection.exec('PRAGMA foreign_keys = ON');
    return new SqliteDatabase(target, connection, timeoutMs, isServer);
  }

  override get forLongQueries(): Sql {
    return this.readers ?? this;
  }

  /** Apart from opening, since it writes to the file, which the doctor must not. */
  override prepareToWrite(): Promise<void> {
    return this.patiently((connection) =>
      connection.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL'),
    );
  }

  /** VACUUM writes the file anew without its free space, by way of the log, which is then emptied. */
  override async eraseOldContent(): Promise<void> {
    await this.patiently((connection) => connection.exec('VACUUM'));
    await this.patiently((connection) => connection.checkpoint());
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
    if (this.writtenMs > COMMAND_TURNS.writesMs) {
      await sleep(COMMAND_TURNS.restsMs);
      this.writtenMs = 0;
    }
    const beganAt = performance.now();
    return super.transaction(work, options).finally(() => (this.writtenMs += performance.now() - beganAt));
  }

  insertAtOnce({ sql, values }: Statement): Promise<unknown> {
    return this.execute(sql, values);
  }

  async *stream<Row>(sql: string, values?: readonly SqlValue[]): AsyncIterable<Row> {
    yield* this.readers?.stream<Row>(sql, values) ?? (await this.select<Row>(sql, values));
  }

  async withSchemaLock(work: SchemaWork): Promise<void> {
    await this.patiently((connection) => inTransaction(connection, () => work(connection)));
  }

  /** Only a write can tell, so it sets the header's `user_version` to what it is. The doctor must not write. */
  async takesWrites(): Promise<boolean> {
    if (!this.isServer) return true;
    // Writes to a file that was deleted or replaced succeed, and are lost.
    if (inodeOf(this.target.path) !== this.inode) return false;
    const write = async (connection: SqliteConnection): Promise<boolean> => {
      const [header] = await connection.select<{ user_version: number }>('PRAGMA user_version');
      for (let pages = connection.hasDiskFailed ? PAGES_AFTER_FAILURE : 1; pages > 0; pages--)
        await connection.exec(`PRAGMA user_version = ${header?.user_version ?? 0}`);
      connection.hasDiskFailed = false;
      return true;
    };
    return this.patiently(write, TRIAL_WRITE_LIMIT_MS).catch(() => false);
  }

  close(): Promise<void> {
    return this.oneAtATime(async () => {
      if (this.isClosed) return;
      this.isClosed = true;
      this.readers?.close();
      // libsql closes the file only once its statements are collected, so SQLite never gets to do this itself.
      // Where another process is in the way, that one does it when it ends.
      await this.connection.checkpoint().catch(() => undefined);
      this.connection.close();
    });
  }

  protected withConnection<Result>(work: (connection: SqliteConnection) => Promise<Result>): Promise<Result> {
    return this.oneAtATime(() => {
      // libsql aborts the process when a closed database is used.
      if (this.isClosed) throw new DatabaseError('SQLITE_MISUSE', 'the database is closed');
      return work(this.connection);
    });
  }

  private patiently<Result>(
    work: (connection: SqliteConnection) => Promise<Result>,
    limitMs = SCHEMA_LOCK_MS,
  ): Promise<Result> {
    return this.retrying(() => this.withConnection(work), { limitMs });
  }
}

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}
