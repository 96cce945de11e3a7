import { appendFileSync, existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { hideFromEveryone, OperatorError } from '@nest-uaa/platform';
import { companionsOf } from '../address/database-files.js';
import {
  type DatabaseAddress,
  IN_MEMORY,
  parseDatabaseUrl,
  type ServerTarget,
  sqlitePathIn,
  type SqliteTarget,
} from '../address/database-url.js';
import type { Database } from '../database.js';
import type { Warn } from '../servers/writer-finder.js';
import type { Sql } from '../sql/sql.js';
import { CannotOpen } from './cannot-open.js';
import { assertNotNewer, includesAll, isUnfinishedCopy, namesInLedger } from './ledger.store.js';
import { migrate } from './migrate.js';

export interface DatabaseSettings extends DatabaseAddress {
  readonly databasePoolSize: number;
  readonly databaseTimeoutMs: number;
}

export interface OpenOptions {
  /** Refuses to create an SQLite file, for work that makes sense only on existing data. */
  readonly mustExist?: boolean;
  /** Only the command that copies may open a copy that is unfinished. */
  readonly isCopyTarget?: boolean;
  /** A command must leave an SQLite file to the server between its writes. */
  readonly isServer?: boolean;
  /** Asked before anything is created. It may throw to stop that. */
  readonly hasOwnUserTables?: (db: Sql) => Promise<boolean>;
  /** Told of a failover, say. The same message is not repeated within a minute. */
  readonly warn?: Warn;
}

const QUIET_MS = 60_000;

/** Connects, and brings the schema up to date. */
export function openDatabase(settings: DatabaseSettings, options: OpenOptions = {}): Promise<Database> {
  return open(settings, options, async (database, done) => {
    await database.prepareToWrite?.();
    if (!includesAll(done)) await migrate(database, options.hasOwnUserTables);
    const path = sqlitePathIn(settings.databaseUrl) ?? IN_MEMORY;
    // Another program may have made the file, as in a restore.
    if (path !== IN_MEMORY) for (const file of [path, ...companionsOf(path)]) hideFromEveryone(file);
  });
}

/** Connects, and changes nothing. */
export function connectDatabase(settings: DatabaseSettings, options: OpenOptions): Promise<Database> {
  return open(settings, options);
}

async function open(
  settings: DatabaseSettings,
  options: OpenOptions,
  firstWork?: (database: Database, done: readonly string[]) => Promise<unknown>,
): Promise<Database> {
  const target = parseDatabaseUrl(settings);
  let database: Database | undefined;
  try {
    database = await create(target, settings, options);
    await database.connect();
    const done = await namesInLedger(database);
    assertNotNewer(done, target.name);
    if (isUnfinishedCopy(done) && !options.isCopyTarget)
      throw new OperatorError(
        `${target.name} is a copy that has not finished, and holds no data`,
        'Let "nest-uaa database copy" finish, or run it again',
      );
    await firstWork?.(database, done);
    return database;
  } catch (error) {
    await database?.close();
    throw error instanceof OperatorError
      ? error
      : new CannotOpen(target.name, { name: target.dialect }, error);
  }
}

/** Only the driver in use is loaded, which keeps the start short. */
async function create(
  target: SqliteTarget | ServerTarget,
  { databasePoolSize: poolSize, databaseTimeoutMs: timeoutMs }: DatabaseSettings,
  options: OpenOptions,
): Promise<Database> {
  if (target.dialect === 'sqlite') {
    if (target.path !== IN_MEMORY && !existsSync(target.path)) createFile(target, options);
    const { SqliteDatabase } = await import('../sqlite/sqlite-database.js');
    return new SqliteDatabase(target, timeoutMs, options.isServer);
  }
  const server = { target, poolSize, timeoutMs, warn: withoutRepeats(options.warn) };
  return target.dialect === 'mysql'
    ? new (await import('../mysql/mysql-database.js')).MysqlDatabase(server)
    : new (await import('../postgres/postgres-database.js')).PostgresDatabase(server);
}

function createFile({ path }: SqliteTarget, { mustExist }: OpenOptions): void {
  if (mustExist) {
    throw new OperatorError(
      `There is no database at ${path}`,
      'Run this in the folder where the server runs, or set DATABASE_URL',
    );
  }
  mkdirSync(dirname(path), { recursive: true });
  // It holds password hashes, so only its owner may read it.
  appendFileSync(path, '', { mode: 0o600 });
}

function withoutRepeats(warn: Warn | undefined): Warn {
  let last = { message: '', at: 0 };
  return (message) => {
    if (message === last.message && performance.now() - last.at < QUIET_MS) return;
    last = { message, at: performance.now() };
    warn?.(message);
  };
}
