// The memory and the time that the command needs for a million users.
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { runCommand, scratchFolder } from '../support/command.js';
import { createDatabase } from '../support/databases.js';
import { measured, printTargets } from '../support/report.js';

const USERS = 1_000_000;

function* lines() {
  yield 'Username, Email, Full Name, password_hash, roles, Office\n';
  for (let index = 0; index < USERS; index++)
    yield `user${index}, first.last${index}@example.com, Person Number ${index}, $2a$10$${'a'.repeat(53)}, ROLE_USER, Berlin\n`;
}

async function importInto(name, url, file) {
  const { megabytes, seconds } = await runCommand(url, 'user', 'import', file, '--emails-verified');
  return [measured(`Peak memory, ${name}`, megabytes, 'MB'), measured(`Time, ${name}`, seconds, 's')];
}

export default async function run() {
  const folder = scratchFolder();
  const file = join(folder, 'users.csv');
  await pipeline(lines(), createWriteStream(file));
  const [mariadb, sqlite] = [(await createDatabase()).url, `sqlite:${join(folder, 'uaa.db')}`];
  printTargets(
    (await Promise.all([importInto('MariaDB', mariadb, file), importInto('SQLite', sqlite, file)])).flat(),
  );
}
