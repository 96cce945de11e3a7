import { execFileSync } from 'node:child_process';
import { readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { runDoctor } from '@nest-uaa/auth-service';
import { call, createDatabase, describeWith, eventually, later } from '@nest-uaa/test-support';
import Libsql from 'libsql';
import { serve } from '../support/command.js';
import { startUaa, uaaClient } from '../support/services.js';

const health = async (url: string, kind: string) => (await call(`${url}/actuator/health/${kind}`)).status;
const pathOf = ({ url }: { url: string }) => url.slice('sqlite:'.length);
const becomes = (url: string, readiness: number) =>
  eventually(async () =>
    expect([await health(url, 'readiness'), await health(url, 'liveness')]).toEqual([readiness, 200]),
  );

it('the doctor names an SQLite file that cannot be written, and changes none that can', async () => {
  const db = await createDatabase('sqlite');
  await db.run('CREATE TABLE other (id integer)');
  const codes = async () => (await runDoctor({ DATABASE_URL: db.url })).findings.map(({ code }) => code);
  const bytes = readFileSync(pathOf(db));
  expect(await codes()).not.toContain('read-only');
  expect(readFileSync(pathOf(db))).toEqual(bytes);
  // Root may write to any file, but SQLite only reads one whose header has an unknown write version.
  bytes[18] = 3;
  writeFileSync(pathOf(db), bytes);
  expect(await codes()).toContain('read-only');
});

describe('a server on SQLite is not ready', () => {
  it('while another program keeps the file locked', async () => {
    const uaa = await startUaa();
    const other = new Libsql(pathOf(uaa.db));
    later(() => other.close());
    other.exec('PRAGMA user_version = 7; BEGIN IMMEDIATE');
    await becomes(uaa.url, 503);
    other.exec('ROLLBACK');
    await becomes(uaa.url, 200);
    expect(await uaa.db.select('PRAGMA user_version')).toEqual([{ user_version: 7 }]);
  });

  it('once its file has been taken away', async () => {
    const uaa = await startUaa();
    renameSync(pathOf(uaa.db), `${pathOf(uaa.db)}.old`);
    await becomes(uaa.url, 503);
  });

  describeWith('prlimit')('while its disk is full', () => {
    it('even with room for a few pages, and says why', async () => {
      const db = await createDatabase('sqlite');
      const server = await serve('auth-service', { DATABASE_URL: db.url, UAA_DEMO: 'true' });
      const grant = async () =>
        (await uaaClient(server.url).token({ grant_type: 'client_credentials' })).status;
      const limitFiles = (bytes: number | string) =>
        execFileSync('prlimit', [`--pid=${server.child.pid}`, `--fsize=${bytes}:`]);
      expect(await grant()).toBe(200);
      const full = statSync(`${pathOf(db)}-wal`).size + 50_000;
      limitFiles(full);
      await eventually(async () => expect(await grant()).toBe(503));
      limitFiles(full + 40_000);
      expect(await health(server.url, 'readiness')).toBe(503);
      await server.waitFor(/takes no writes, so this server is not ready/);
      limitFiles('unlimited');
      await becomes(server.url, 200);
      expect(await grant()).toBe(200);
    });
  });
});
