import { generateKeyPairSync } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { runDoctor } from '@nest-uaa/auth-service';
import {
  call,
  createDatabase,
  describeEachDatabase,
  describeWith,
  temporaryFolder,
  type TestDatabase,
  times,
} from '@nest-uaa/test-support';
import { compactDecrypt, decodeProtectedHeader } from 'jose';
import { administrationOf, TESTER } from '../support/admin.js';
import { callCommand, runCommand, serve, startDemo } from '../support/command.js';
import { addApp, signedInAs } from '../support/factors.js';
import { KEY_SECRET, PASSWORD, startUaa, type Uaa, uaaClient } from '../support/services.js';

const JWT = { UAA_TOKEN_FORMAT: 'jwt' };
const OTHER = { UAA_KEY_SECRET: 'another-long-enough-secret' };
const COLUMNS = { uaa_key: 'private_key', uaa_data_key: 'secret' };

const pathOf = ({ url }: TestDatabase) => url.replace('sqlite:', '');
const kidOf = (token: string) => decodeProtectedHeader(token).kid;
const grant = (uaa: Uaa, otp?: string) =>
  uaa.token({ grant_type: 'password', username: 'ann', password: PASSWORD, ...(otp && { otp }) });

async function annWithApp(uaa: Uaa) {
  await uaa.register('ann');
  return addApp(uaa, (await signedInAs(uaa.url, 'ann')).browser);
}

/** Stores the keys as a release did that had no secret, and returns them. */
async function unseal(db: TestDatabase, secret: string) {
  const keys: string[] = [];
  for (const [table, column] of Object.entries(COLUMNS))
    for (const { sealed } of await db.select(`SELECT ${column} AS sealed FROM ${table}`)) {
      const options = { keyManagementAlgorithms: ['PBES2-HS256+A128KW'], maxPBES2Count: 100_000 };
      const key = Buffer.from(
        (await compactDecrypt(String(sealed), Buffer.from(secret), options)).plaintext,
      ).toString();
      await db.run(`UPDATE ${table} SET ${column} = '${key}' WHERE ${column} = '${sealed}'`);
      keys.push(key);
    }
  return keys;
}

describeEachDatabase('the stored keys', (dialect) => {
  it('are encrypted where an earlier release left them plain, and go on working', async () => {
    const before = await startUaa(dialect, { ...JWT, ...OTHER });
    const app = await annWithApp(before);
    const kid = kidOf(await before.clientToken());
    await before.stop();
    const { db, clock } = before;
    const keys = await unseal(db, OTHER.UAA_KEY_SECRET);
    const deleted = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
      type: 'pkcs8',
      format: 'pem',
    });
    await db.run(
      `INSERT INTO uaa_key VALUES ('ES256', 1, '${deleted}', 0); DELETE FROM uaa_key WHERE algorithm = 'ES256'`,
    );
    expect(keys).toHaveLength(3);

    const [after] = await times(2, () => startUaa(db, JWT, { clock }));
    expect([kidOf(await after.clientToken()), (await grant(after, app.next())).status]).toEqual([kid, 200]);
    const rows = await db.select(
      'SELECT private_key AS k FROM uaa_key UNION SELECT secret FROM uaa_data_key',
    );
    expect(rows).toEqual(Array(3).fill({ k: expect.stringMatching(/^eyJ/) }));
    if (dialect !== 'sqlite') return;
    const folder = dirname(pathOf(db));
    const bytes = readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), 'latin1'))
      .join();
    const lines = [...keys, String(deleted)].flatMap((key) => key.match(/[\w+/-]{40,}/g)!);
    expect(lines.filter((line) => bytes.includes(line))).toEqual([]);
  });

  it('let only one of two replicas start that race with different secrets', async () => {
    const db = await createDatabase(dialect);
    const starts = await Promise.allSettled([KEY_SECRET, OTHER].map((env) => startUaa(db, env)));
    expect(starts.flatMap((each) => (each.status === 'rejected' ? each.reason.message : []))).toEqual([
      expect.stringContaining('UAA_KEY_SECRET is not their secret'),
    ]);
  });

  it('are given up only on purpose, and nobody then gets in without a second factor', async () => {
    const before = await startUaa(dialect, { ...JWT, ...KEY_SECRET });
    const app = await annWithApp(before);
    const [bystander, kid] = [await before.newUser(), kidOf(await before.clientToken())];
    await before.stop();
    const { db, clock } = before;
    const reset = (env: object, ...more: string[]) =>
      callCommand(['key', 'reset', ...more], { env: { DATABASE_URL: db.url, ...env } });

    expect(await reset(KEY_SECRET, '--yes')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('nothing to reset'),
    });
    expect(await reset(OTHER)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/would be removed:\n {2}ann\n[^]*--yes/),
    });
    await expect(startUaa(db, OTHER)).rejects.toThrow('nest-uaa key reset');
    expect(await reset(OTHER, '--yes')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('are removed:\n  ann\n'),
    });

    await expect(startUaa(db, KEY_SECRET)).rejects.toThrow('cannot be opened');
    const after = await startUaa(db, { ...JWT, ...OTHER }, { clock });
    expect(kidOf(await after.clientToken())).not.toBe(kid);
    expect((await after.refresh(bystander.refresh)).status).toBe(200);
    expect([(await grant(after)).body.error, (await grant(after, app.next())).body.error]).toEqual([
      'mfa_required',
      'invalid_grant',
    ]);
    const { browser, page } = await signedInAs(after.url, 'ann');
    await browser.submit(page, { code: app.recoveryCodes[0] });
    expect((await grant(after, (await addApp(after, browser)).next())).status).toBe(200);
    const { items } = await (await administrationOf(after)).audit.list({ type: 'factor_removed' });
    expect(items).toMatchObject([{ username: 'ann' }]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('get a new key for authenticator apps after a leak', async () => {
    const before = await startUaa(dialect, KEY_SECRET);
    const app = await annWithApp(before);
    const keyOf = ({ db }: Uaa) => db.select('SELECT secret FROM uaa_data_key');
    const leaked = await keyOf(before);
    await before.stop();
    expect((await callCommand(['key', 'reset', '--leaked', '--yes'], { env: before.env })).stdout).toContain(
      'are removed:\n  ann\n',
    );
    const after = await startUaa(before.db, KEY_SECRET, { clock: before.clock });
    expect((await grant(after, app.next())).body.error).toBe('invalid_grant');
    expect(await keyOf(after)).not.toEqual(leaked);
  });
});

describe('the key file beside SQLite', () => {
  it('is made once by processes that race, and is private, as is a database that was not', async () => {
    const db = await createDatabase('sqlite');
    writeFileSync(pathOf(db), '');
    chmodSync(pathOf(db), 0o644);
    const servers = await times(3, () =>
      serve('auth-service', { DATABASE_URL: db.url, UAA_DEMO: 'true', ...JWT }),
    );
    const tokens = await Promise.all(servers.map(({ url }) => uaaClient(url).clientToken()));
    expect(new Set(tokens.map(kidOf)).size).toBe(1);
    const folder = dirname(pathOf(db));
    expect(readdirSync(folder).map((name) => [name, statSync(join(folder, name)).mode & 0o777])).toEqual(
      ['uaa.db', 'uaa.db-shm', 'uaa.db-wal', 'uaa.db.key'].map((name) => [name, 0o600]),
    );
  });

  it('stops the start while it is lost or wrong, and is not made anew unasked', async () => {
    const { db, env, stop } = await startUaa();
    await stop();
    const [file, away] = [`${pathOf(db)}.key`, `${pathOf(db)}.away`];
    renameSync(file, away);
    await expect(startUaa(db)).rejects.toThrow(`there is neither UAA_KEY_SECRET nor ${file}`);
    expect((await runDoctor(env)).findings[0]).toMatchObject({ level: 'blocker', code: 'keys-locked' });
    expect(existsSync(file)).toBe(false);
    await (await startUaa(db, { UAA_KEY_SECRET_FILE: away })).stop();
    writeFileSync(file, 'the-secret-of-another-database');
    await expect(startUaa(db)).rejects.toThrow('does not hold their secret');

    renameSync(file, away);
    expect((await callCommand(['key', 'reset', '--yes'], { env })).code).toBe(0);
    await (await startUaa(db)).newUser();
  });

  it('gives way to a secret of your own, by the command that the error names', async () => {
    const before = await startUaa('sqlite', JWT);
    const kid = kidOf(await before.clientToken());
    await expect(startUaa(before.db, OTHER)).rejects.toThrow('nest-uaa key change-secret');
    expect(await callCommand(['key', 'reset', '--yes'], { env: { ...before.env, ...OTHER } })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('key change-secret'),
    });
    const { keys } = await administrationOf({ env: { ...before.env, ...OTHER } });
    await keys.changeSecret(TESTER, OTHER.UAA_KEY_SECRET);
    expect(kidOf(await (await startUaa(before.db, { ...JWT, ...OTHER })).clientToken())).toBe(kid);
  });

  it('that cannot be written is named', async () => {
    const cwd = temporaryFolder();
    // A name that leaves no room for the ending of the file's draft.
    const env = { DATABASE_URL: `sqlite:${join(cwd, `${'x'.repeat(230)}.db`)}`, PORT: '0' };
    expect((await runCommand(['serve', 'auth-service'], { env })).stderr).toMatch(
      /Cannot write the key file.*set UAA_KEY_SECRET/,
    );
  });
});

describeWith('postgres')('the key secret of a database server', () => {
  it('is demanded before anything is written, and only by work that needs it', async () => {
    const db = await createDatabase('postgres');
    const [env, cwd] = [{ DATABASE_URL: db.url, PORT: '0' }, temporaryFolder()];
    const demand = { code: 1, stderr: expect.stringContaining('UAA_KEY_SECRET is required') };
    expect(await runCommand(['serve', 'auth-service'], { env, cwd })).toMatchObject(demand);
    expect(await db.tables()).toEqual([]);
    expect((await runCommand(['user', 'add', 'ann'], { env, cwd, input: PASSWORD })).code).toBe(0);
    expect(await runCommand(['key', 'rotate'], { env, cwd })).toMatchObject(demand);
    expect([await db.select('SELECT * FROM uaa_key'), readdirSync(cwd)]).toEqual([[], []]);
  });

  it("is in a file in the demo, which serves that database's commands and no other's", async () => {
    const [env, other] = await times(2, async () => ({
      DATABASE_URL: (await createDatabase('postgres')).url,
      PORT: '0',
    }));
    const { cwd, auth } = await startDemo(env);
    expect(statSync(join(cwd, 'data/demo.key')).mode & 0o777).toBe(0o600);
    expect((await runCommand(['key', 'rotate'], { env, cwd })).code).toBe(0);
    expect((await call(`${auth}/.well-known/jwks.json`)).body.keys).toHaveLength(3);
    expect((await runCommand(['key', 'rotate'], { env: other, cwd })).stderr).toContain(
      'UAA_KEY_SECRET is required',
    );
    expect((await runCommand(['serve', 'auth-service'], { env, cwd })).stderr).toContain(
      'UAA_KEY_SECRET_FILE=data/demo.key',
    );
  });
});
