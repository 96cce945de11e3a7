import { appendFileSync, existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import { MigrationExecutor } from 'typeorm';
import { DatabaseError } from '../sql/database-error.js';
import type { Database } from './database.js';
import { type DatabaseAddress, IN_MEMORY, parseDatabaseUrl, type SqliteTarget } from './database-url.js';

export interface DatabaseSettings extends DatabaseAddress {
  readonly databasePoolSize: number;
  readonly databaseTimeoutMs: number;
  readonly userTables?: Readonly<Record<string, string>>;
}

export interface OpenOptions {
  /** Refuses to create an SQLite file, for work that makes sense only on existing data. */
  readonly mustExist?: boolean;
}

const CHECK_CREDENTIALS = 'Check the user and password in DATABASE_URL, and what that user is granted';
const REMEDIES: Readonly<Record<string, string>> = {
  ER_BAD_DB_ERROR: 'Create it with CREATE DATABASE, or correct DATABASE_URL',
  ER_ACCESS_DENIED_ERROR: CHECK_CREDENTIALS,
  ER_ACCESS_DENIED_NO_PASSWORD_ERROR: CHECK_CREDENTIALS,
  ER_DBACCESS_DENIED_ERROR: CHECK_CREDENTIALS,
  ER_TABLEACCESS_DENIED_ERROR: 'Let this user create tables, or load sql/schema.sql by hand',
};

/** Connects, and brings the schema up to date. */
export async function openDatabase(settings: DatabaseSettings, options: OpenOptions = {}): Promise<Database> {
  const database = await connectDatabase(settings, options);
  try {
    await database.withSchemaLock((runner) => {
      runner.data.hasOwnUserTables = Object.keys(settings.userTables ?? {}).length > 0;
      const executor = new MigrationExecutor(database.dataSource, runner);
      executor.transaction = 'none';
      return executor.executePendingMigrations();
    });
    return database;
  } catch (error) {
    await database.close();
    throw cannotOpen(database, error);
  }
}

export async function connectDatabase(settings: DatabaseSettings, options: OpenOptions): Promise<Database> {
  const database = await create(settings, options);
  await database.dataSource.initialize().catch((error: unknown) => {
    throw cannotOpen(database, error);
  });
  return database;
}

/** Only the driver in use is loaded, which keeps the start short. */
async function create(settings: DatabaseSettings, options: OpenOptions): Promise<Database> {
  const target = parseDatabaseUrl(settings);
  if (target.dialect === 'mysql') {
    const { MysqlDatabase } = await import('./mysql-database.js');
    return new MysqlDatabase(target, settings.databasePoolSize, settings.databaseTimeoutMs);
  }
  if (target.path !== IN_MEMORY && !existsSync(target.path)) createFile(target, options);
  const { SqliteDatabase } = await import('./sqlite-database.js');
  return new SqliteDatabase(target, settings.databaseTimeoutMs);
}

function createFile(target: SqliteTarget, { mustExist }: OpenOptions): void {
  if (mustExist) {
    throw new OperatorError(
      `There is no database at ${target.path}`,
      'Run this in the folder where the server runs, or set DATABASE_URL',
    );
  }
  try {
    mkdirSync(dirname(target.path), { recursive: true });
    // It holds password hashes, so only its owner may read it.
    appendFileSync(target.path, '', { mode: 0o600 });
  } catch (error) {
    throw cannotOpen(target, error);
  }
}

function cannotOpen({ name, dialect }: Pick<Database, 'name' | 'dialect'>, error: unknown): OperatorError {
  const { driverCode, reason } = DatabaseError.from(error);
  const usualRemedy =
    dialect === 'mysql'
      ? 'Start the server, or correct DATABASE_URL'
      : 'Point DATABASE_URL at an SQLite file in a writable folder';
  return new OperatorError(
    `Cannot open the database ${name}: ${reason}`,
    REMEDIES[driverCode] ?? usualRemedy,
  );
}
