import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { IN_MEMORY, sqlitePathIn } from './database-url.js';

/** The files that SQLite keeps beside a database. */
export function companionsOf(path: string): string[] {
  return ['-wal', '-shm', '-journal'].map((ending) => path + ending);
}

/** Whether writing to `file` would destroy an SQLite database or its key file, also through a link. */
export function isDatabaseFile(databaseUrl: string, file: string): boolean {
  const path = sqlitePathIn(databaseUrl);
  if (path === undefined || path === IN_MEMORY) return false;
  return [path, `${path}.key`, ...companionsOf(path)].map(realPathOf).includes(realPathOf(resolve(file)));
}

function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
}
