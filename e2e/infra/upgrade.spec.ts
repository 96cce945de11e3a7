// What the migrations make of data that the releases' fixtures do not have.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  call,
  createDatabase,
  describeEachDatabase,
  describeWith,
  temporaryFile,
  type TestDialect,
  times,
} from '@nest-uaa/test-support';
import { ROOT, runCommand, serve } from '../support/command.js';
import { browserFor } from '../support/release-accounts.js';
import { releasedDatabase, startAsRecorded } from '../support/released-database.js';
import { startUaa, type Uaa } from '../support/services.js';
import { springJwt, UAA_JWT_SECRET } from '../support/spring-jwt.js';

const FLAGS = [
  'is_disabled',
  'must_verify_email',
  'must_change_password',
  'has_second_factor',
  'has_external_password',
  'is_externally_managed',
];
const SCRIPTS = { mysql: 'schema.sql', postgres: 'schema.postgres.sql' };

const audienceOf = async (uaa: Uaa, token: string) => (await uaa.check(token)).body.aud;
const detailsOf = async ({ db }: Pick<Uaa, 'db'>, where: string) =>
  (await db.select(`SELECT details FROM uaa_token WHERE ${where} ORDER BY id`)).map((row) => row.details);

/** With an account for every mix of bits, and with the tokens of `web…` and `billing` as 0.1.0 had left them. */
async function secondRelease(dialect: TestDialect) {
  const released = await releasedDatabase('0.2.0', dialect);
  const accounts = Array.from({ length: 65 }, (_, bits) => `('bits ${bits}', ${bits})`);
  await released.db.run(`INSERT INTO uaa_account (user_id, disabled) VALUES ${accounts.join()};
    UPDATE uaa_token SET details = REPLACE(REPLACE(details, '"audience":[],', ''), '"audience":[]', '')
      WHERE client_id LIKE 'web%' OR client_id = 'billing';
    UPDATE uaa_first_audience SET audience = '["orders","bills"]';
    UPDATE oauth_client_details SET resource_ids = 'orders,more' WHERE client_id LIKE 'web%' OR client_id = 'billing';
    INSERT INTO uaa_token (id, kind, client_id, scope, details, issued_at)
      VALUES ('Spring', 'access', 'billing', '', '{"spring":{"audience":[]}}', 0)`);
  return released;
}

async function expectConverted(released: Awaited<ReturnType<typeof secondRelease>>) {
  const [{ db, facts }, uaa] = [released, await startAsRecorded(released)];
  const rows = await db.select("SELECT * FROM uaa_account WHERE user_id LIKE 'bits %'");
  const bitsOf = (row: Record<string, unknown>) =>
    FLAGS.reduce((sum, flag, place) => sum + Number(row[flag]) * 2 ** place, 0);
  expect(Object.fromEntries(rows.map((row) => [row.user_id, bitsOf(row)]))).toEqual({
    ...Object.fromEntries(Array.from({ length: 64 }, (_, bits) => [`bits ${bits}`, bits])),
    'bits 64': 1,
  });
  // The releases that read this column must fail, and not take everyone for free of a second factor.
  expect(Object.keys(rows[0]).sort()).toEqual([...FLAGS, 'created_at', 'signed_out_at', 'user_id'].sort());

  expect([await audienceOf(uaa, facts.access), await audienceOf(uaa, facts.jwt)]).toEqual([
    ['orders'],
    ['orders'],
  ]);
  expect(await audienceOf(uaa, facts.accounts.exchanged)).toEqual(['billing']);
  expect(await detailsOf(uaa, "id = 'Spring'")).toEqual(['{"spring":{"audience":[]}}']);
  expect(await db.tables()).not.toContain('uaa_first_audience');
}

describeEachDatabase('the accounts and audiences of 0.2.0', (dialect) => {
  it('are converted by the first start', async () => {
    await expectConverted(await secondRelease(dialect));
  });

  if (dialect !== 'sqlite')
    it('are converted by the script in sql/, which may be loaded twice', async () => {
      const released = await secondRelease(dialect);
      await released.db.run(readFileSync(join(ROOT, 'sql', SCRIPTS[dialect]), 'utf8').repeat(2));
      await expectConverted(released);
    });
});

describeWith('mysql')('a migration on MariaDB', () => {
  it('goes on from wherever a crash has left it', async () => {
    const released = await secondRelease('mysql');
    const { db } = released;
    const start = async () => (await startAsRecorded(released)).stop();
    // MariaDB drops no column of a unique index, so this fails the last of three steps.
    await db.run('CREATE UNIQUE INDEX in_the_way ON uaa_account (user_id, disabled)');
    await expect(start()).rejects.toThrow();
    await db.run('DROP INDEX in_the_way ON uaa_account');
    await start();
    await db.run('DELETE FROM uaa_migration WHERE id > 15');
    await expectConverted(released);
  });
});

// 0.1.0 did not run on PostgreSQL.
for (const [dialect, suite] of [
  ['sqlite', describe],
  ['mysql', describeWith('mysql')],
] as const)
  suite(`a database of 0.1.0 on ${dialect === 'mysql' ? 'MariaDB' : 'SQLite'}`, () => {
    it("holds its tokens to their clients' resource ids at the first start, also those in the settings", async () => {
      const released = await releasedDatabase('0.1.0', dialect);
      const { db, facts } = released;
      const inSettings = (resourceIds: string[]) => ({
        UAA_CONFIG: temporaryFile(
          'uaa.json',
          JSON.stringify({ clients: [{ clientId: 'billing', secret: 's', scopes: ['read'], resourceIds }] }),
        ),
      });
      await db.run("UPDATE oauth_client_details SET resource_ids = 'orders' WHERE client_id LIKE 'web%'");
      expect((await runCommand(['user', 'list'], { env: { ...facts.env, DATABASE_URL: db.url } })).code).toBe(
        0,
      );
      await times(2, () => startAsRecorded(released, inSettings(['bills'])));
      await db.run(
        "UPDATE oauth_client_details SET resource_ids = 'orders,more' WHERE client_id LIKE 'web%'",
      );
      const uaa = await startAsRecorded(released, inSettings(['bills', 'more']));
      expect([await audienceOf(uaa, facts.access), await audienceOf(uaa, facts.jwt)]).toEqual([
        ['orders'],
        ['bills'],
      ]);
      expect(await db.select('SELECT * FROM uaa_upgrade')).toEqual([]);
    });
  });

it("the doctor judges a token of Spring's by the accounts of 0.2.0", async () => {
  const { db, facts } = await releasedDatabase('0.2.0', 'sqlite');
  await db.run('UPDATE uaa_account SET created_at = NULL');
  const env = { ...facts.env, DATABASE_URL: db.url, UAA_JWT_SECRET };
  const verdictOn = async (user_name: string) => {
    const input = await springJwt({ user_name, client_id: 'portal' });
    return JSON.parse((await runCommand(['doctor', '--token', '--json'], { env, input })).stdout).token
      .message;
  };
  expect(await Promise.all(['careful', 'gone'].map(verdictOn))).toEqual([
    expect.stringContaining('would survive'),
    expect.stringContaining('its user is disabled'),
  ]);
});

it('a session of 0.1.0 goes on through a second sign-in, and its logout ends its tokens', async () => {
  const released = await releasedDatabase('0.1.0', 'sqlite');
  const [{ facts }, uaa] = [released, await startAsRecorded(released)];
  const [site, browser] = [facts.env.UAA_PUBLIC_URL, browserFor(uaa)];
  for (const cookie of facts.cookie.split('; ')) browser.jar.setCookieSync(`${cookie}; Path=/uaa`, site);
  uaa.clock.advance(60);
  await browser.complete(`${facts.authorize}&prompt=login`, 'zoë');
  const withOldCookie = await call(`${uaa.url}/`, { headers: { cookie: facts.cookie } });
  expect([withOldCookie.status, (await uaa.check(facts.access)).status]).toEqual([302, 200]);
  await browser.submit(await browser.visit(`${site}/logout`));
  expect((await uaa.check(facts.access)).status).toBe(400);
});

it('a database of a newer release stops a running server, and is refused by name from then on', async () => {
  const db = await createDatabase('sqlite');
  const env = { DATABASE_URL: db.url };
  const server = await serve('auth-service', env);
  await db.run("INSERT INTO uaa_migration (timestamp, name) VALUES (1, 'Later')");
  const refusal = /is\s+from\s+a\s+newer\s+release,\s+with\s+the\s+migration\s+Later/;
  await expect(startUaa(db)).rejects.toThrow(refusal);
  const commands = [['user', 'list'], ['doctor'], ['database', 'backup', 'backup.db']];
  for (const { code, stdout, stderr } of await Promise.all([
    ...commands.map((command) => runCommand(command, { env })),
    server.finished,
  ]))
    expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(refusal)]);
});
