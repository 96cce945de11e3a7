import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { isDatabaseFile } from '../../infra/database/address/database-files.js';
import { IN_MEMORY, sqlitePathIn } from '../../infra/database/address/database-url.js';
import type { Database, FileOwner } from '../../infra/database/database.js';
import { CannotOpen } from '../../infra/database/opening/cannot-open.js';
import { assertIsOurs } from '../../infra/database/opening/ledger.store.js';
import { connectDatabase, type DatabaseSettings } from '../../infra/database/opening/open-database.js';
import { DatabaseError, failedWith } from '../../infra/database/sql/database-error.js';
import { examineKeys } from '../doctor/examine-keys.js';
import { Notes } from '../doctor/report.js';
import { type BackupSettings, keyFileInUse } from './backup-settings.js';

// Backup and restore run no migration, so a backup can be made before an upgrade, and restored to undo one.

export interface BackupReport {
  readonly database: string;
  readonly file: string;
  /** Where the key secret is kept, unless it is `UAA_KEY_SECRET`. */
  readonly keyFile: string | undefined;
}

export interface RestoreReport {
  readonly database: string;
  readonly file: string;
  /** Why the server will not start, if the key secret here is not the backup's. */
  readonly keyFault: string | undefined;
}

export async function backUp(settings: BackupSettings, given: string, force: boolean): Promise<BackupReport> {
  const [path, file] = pathsOf(settings, given);
  if (hasContent(file) && !force)
    throw new OperatorError(`${file} exists`, 'Name a new file, or add --force to replace it');
  const database = await connectDatabase(settings, { mustExist: true });
  try {
    await writeSnapshot(database, file);
    return { database: path, file, keyFile: keyFileInUse(settings) };
  } finally {
    await database.close();
  }
}

export async function restore(
  settings: BackupSettings,
  given: string,
  force: boolean,
): Promise<RestoreReport> {
  const [path, file] = pathsOf(settings, given);
  if (!existsSync(file)) throw new OperatorError(`There is no file ${file}`, 'Name a backup');
  if (hasContent(path) && !force)
    throw new OperatorError(
      `${path} exists, so nothing was changed`,
      'Add --force to replace all its data with the backup',
    );
  const connection: DatabaseSettings = settings;
  const backup = await connectDatabase({ ...connection, databaseUrl: `sqlite:${file}` }, {}).catch(
    (error: unknown) => {
      throw error instanceof CannotOpen ? damaged(file, error.reason) : error;
    },
  );
  try {
    await writeSnapshot(backup, path, serversUser(path));
    const notes = new Notes();
    await examineKeys(backup, settings, notes);
    return {
      database: path,
      file,
      keyFault: notes.findings().find(({ level }) => level === 'blocker')?.message,
    };
  } finally {
    await backup.close();
  }
}

async function writeSnapshot(source: Database, path: string, owner?: FileOwner): Promise<void> {
  try {
    await assertIsOurs(source, source.name);
    await source.writeSnapshot?.(path, owner);
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    const reason = error instanceof DatabaseError ? error.reason : describeError(error);
    throw failedWith(error, 'corrupt')
      ? damaged(source.name, reason)
      : new OperatorError(
          `Cannot write ${path}: ${reason}`,
          'Check that you may write to it and its folder, and that the disk has room',
        );
  }
}

/** When root restores, the file must go to the server's user: the owner of the old file, or else of its folder. */
function serversUser(path: string): FileOwner | undefined {
  const owned = [path, dirname(path)].find((each) => existsSync(each));
  return owned !== undefined && process.getuid?.() === 0 ? statSync(owned) : undefined;
}

function damaged(name: string, reason: string): OperatorError {
  return new OperatorError(
    `${name} cannot be read as a whole database (${reason}), so nothing was changed`,
    'Restore from a backup that is whole',
  );
}

/** The database's file and the backup's. */
function pathsOf({ databaseUrl }: BackupSettings, given: string): [string, string] {
  const [path, file] = [sqlitePathIn(databaseUrl), resolve(given)];
  if (path === undefined || path === IN_MEMORY)
    throw new OperatorError(
      'This command is for a database in an SQLite file, and DATABASE_URL names another',
      'Use mariadb-dump, mysqldump or pg_dump, as docs/backup.md shows',
    );
  if (isDatabaseFile(databaseUrl, file))
    throw new OperatorError(`${file} is one of the database's own files`, 'Name another');
  if (existsSync(file) && !statSync(file).isFile())
    throw new OperatorError(`${file} is not a file`, 'Name a file, such as uaa-backup.db');
  return [path, file];
}

function hasContent(path: string): boolean {
  return existsSync(path) && statSync(path).size > 0;
}
