import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import Libsql from 'libsql';
import { DatabaseError, failedWith } from '../sql/database-error.js';

/** SQLite would apply one of these that is left over to whatever file has the name. */
const COMPANIONS = ['-wal', '-shm', '-journal'];

/** Has `fill` write a database that only its owner can read, and gives that the name only once it is whole. */
export async function replaceFile(path: string, fill: (draft: string) => Promise<void>): Promise<void> {
  const old = fs.statSync(path, { throwIfNoEntry: false });
  const file = old ? fs.realpathSync(path) : path;
  const draft = `${file}.${randomUUID()}.partial`;
  // Also before the long part, so that the refusal is quick.
  if (old) assertUnused(file);
  fs.mkdirSync(dirname(file), { recursive: true });
  try {
    fs.writeFileSync(draft, '', { mode: 0o600, flag: 'wx' });
    await fill(draft);
    // The server's user must still be able to open what root has restored.
    if (old && process.getuid?.() === 0) fs.chownSync(draft, old.uid, old.gid);
    flush(draft, 'r+');
    if (fs.existsSync(file)) assertUnused(file);
    for (const ending of COMPANIONS) fs.rmSync(file + ending, { force: true });
    fs.renameSync(draft, file);
    if (process.platform !== 'win32') flush(dirname(file), 'r');
  } finally {
    for (const ending of ['', ...COMPANIONS]) fs.rmSync(draft + ending, { force: true });
  }
}

/** Every process that has the database open holds a lock on it. Closing also moves a log that a crash has left into the file. */
function assertUnused(file: string): void {
  const database = new Libsql(file, { timeout: 1000 });
  try {
    database.exec('PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT');
  } catch (error) {
    // Any other failure is that of a damaged file, which is what a restore is for.
    if (failedWith(DatabaseError.from(error), 'contention'))
      throw new OperatorError(`${file} is in use, so nothing was changed`, 'Stop auth-service first');
  } finally {
    database.close();
  }
}

function flush(path: string, flags: string): void {
  const descriptor = fs.openSync(path, flags);
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}
