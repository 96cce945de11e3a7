import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import Libsql from 'libsql';
import { companionsOf } from '../address/database-files.js';
import type { FileOwner } from '../database.js';
import { DatabaseError, failedWith } from '../sql/database-error.js';

/** Has `fill` write a database that only its owner can read, and gives that the name only once it is whole. */
export async function replaceFile(
  path: string,
  fill: (draft: string) => Promise<void>,
  owner?: FileOwner,
): Promise<void> {
  const file = behindLinks(path);
  // Also before the long part, so that the refusal is quick.
  assertUnused(file);
  const folder = newDraftFolder(file);
  try {
    const draft = join(folder, 'draft');
    fs.writeFileSync(draft, '', { mode: 0o600, flag: 'wx' });
    await fill(draft);
    if (owner) fs.chownSync(draft, owner.uid, owner.gid);
    flush(draft, 'r+');
    assertUnused(file);
    // SQLite would apply one that is left over to whatever file has the name.
    for (const companion of companionsOf(file)) fs.rmSync(companion, { force: true });
    fs.renameSync(draft, file);
    if (process.platform !== 'win32') flush(dirname(file), 'r');
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** A link must go on leading to the file, also where that has been lost. */
function behindLinks(path: string): string {
  if (fs.statSync(path, { throwIfNoEntry: false })) return fs.realpathSync(path);
  if (!fs.lstatSync(path, { throwIfNoEntry: false })) return path;
  return behindLinks(resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path)));
}

/** It removes what a run that was killed has left. Of two runs at once, the earlier loses its folder, and fails. */
function newDraftFolder(file: string): string {
  const [parent, prefix] = [dirname(file), `${basename(file)}.partial-`];
  fs.mkdirSync(parent, { recursive: true });
  for (const name of fs.readdirSync(parent))
    if (name.startsWith(prefix) && /^[a-z\d]{6}$/i.test(name.slice(prefix.length)))
      fs.rmSync(join(parent, name), { recursive: true, force: true });
  return fs.mkdtempSync(join(parent, prefix));
}

/** Every process that has the database open holds a lock on it. Closing also moves a log that a crash has left into the file. */
function assertUnused(file: string): void {
  if (!fs.existsSync(file)) return;
  // SQLite would open it for reading alone, and then not ask for the lock.
  fs.accessSync(file, fs.constants.W_OK);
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
