import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { postgresSchemaScript, runDoctor } from '@nest-uaa/auth-service';
import {
  connectByHand,
  createDatabase,
  createPostgres,
  describeWith,
  eventually,
  later,
  ownPgBouncer,
  StillClock,
  type TestDatabase,
  times,
  tools,
} from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { ROOT, runCommand } from '../support/command.js';
import { exerciseStores } from '../support/exercise.js';
import { KEY_SECRET, PASSWORD, startUaa } from '../support/services.js';

const sqlFile = (name: string) => readFileSync(join(ROOT, 'sql', name), 'utf8');
const nameOf = (db: TestDatabase) => new URL(db.url).pathname.slice(1);
const sessions = (db: TestDatabase, condition: string) =>
  db.select(
    `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND ${condition}`,
  );

function warnings() {
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  return () => warn.mock.calls.join('\n');
}

it('sql/schema.postgres.sql is what the migrations generate ("npm run sql" renews it)', () => {
  expect(sqlFile('schema.postgres.sql')).toBe(postgresSchemaScript());
});

describeWith('postgres')('on PostgreSQL', () => {
  it('the schema is the same loaded by hand as migrated by racing replicas, and serves a user who owns nothing', async () => {
    const user = `uaa_test_${Date.now()}`;
    const server = await connectByHand(`${tools.postgres}/postgres`);
    await server(`CREATE USER ${user} PASSWORD 'p'`);
    later(() => server(`DROP USER ${user}`));
    const [byHand, migrated] = await times(2, () => createDatabase('postgres'));
    const env = { UAA_DEMO: 'false', DATABASE_USER: user, DATABASE_PASSWORD: 'p' };
    await byHand.run('REVOKE CREATE ON SCHEMA public FROM PUBLIC');
    await expect(startUaa(byHand, env)).rejects.toThrow("Make this user the database's owner");
    await byHand.run(`${sqlFile('schema.postgres.sql').repeat(2)} ${sqlFile('sample-data.sql')}
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO ${user};
      GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO ${user}; INSERT INTO user VALUES (7, NULL, 'by hand')`);
    await times(3, () => startUaa(migrated));
    for (const sql of [
      "SELECT table_name, column_name, udt_name, character_maximum_length, collation_name, is_nullable FROM information_schema.columns WHERE table_schema = 'public' ORDER BY 1, 2",
      "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1",
      'SELECT timestamp, name FROM uaa_migration ORDER BY id',
    ])
      expect(await byHand.select(sql)).toEqual(await migrated.select(sql));
    expect((await (await startUaa(byHand, env)).newUser('browser:')).id).toBe(8);
  });

  it('ids go on after those that were inserted by hand, also in a race', async () => {
    const uaa = await startUaa('postgres');
    await uaa.db.run(
      "INSERT INTO role VALUES ('1','ROLE_USER'),('2','ROLE_ADMIN'); INSERT INTO user VALUES (1, NULL, 'a'), (3, NULL, 'b')",
    );
    const added = await times(12, () => uaa.newUser());
    expect(Math.min(...added.map(({ id }) => id))).toBe(4);
    const { users } = await administrationOf(uaa);
    await Promise.all(added.map(({ username }, index) => users.grantRole(TESTER, username, `ROLE_${index}`)));
    expect(await uaa.db.select('SELECT 1 FROM role')).toHaveLength(14);
  });

  it('a sequence that its column does not own is moved too', async () => {
    const db = await createDatabase('postgres');
    await db.run(`CREATE SEQUENCE ids; CREATE TABLE user (id bigint PRIMARY KEY DEFAULT nextval('ids'), password text, username text);
      INSERT INTO user VALUES (1, NULL, 'a'), (2, NULL, 'b')`);
    expect((await (await startUaa(db)).newUser()).id).toBe(3);
  });

  it('a user who may not create tables is named by the doctor, and the start says what to grant', async () => {
    const db = await createDatabase('postgres');
    const name = `uaa_plain_${process.pid}`;
    await db.run(`REVOKE CREATE ON SCHEMA public FROM PUBLIC; CREATE ROLE ${name} LOGIN PASSWORD 'p'`);
    later(() => db.run(`DROP ROLE ${name}`));
    const env = { ...KEY_SECRET, DATABASE_URL: db.url, DATABASE_USER: name, DATABASE_PASSWORD: 'p' };
    expect((await runDoctor(env)).findings[0]).toMatchObject({ level: 'blocker', code: 'cannot-migrate' });
    await expect(startUaa(db, env)).rejects.toThrow(/permission denied.*GRANT/);
  });

  it('a NUL is refused or matches nothing, and is never an outage', async () => {
    const uaa = await startUaa('postgres');
    const [admin, { username }] = [await adminApi(uaa), await uaa.newUser()];
    const answers = await Promise.all([
      uaa.login(`${username}\0`),
      uaa.token({ grant_type: 'client_credentials' }, 'service-hi%00:123456'),
      uaa.token({ grant_type: 'client_credentials', note: '\0' }),
      uaa.check('a\0b'),
      ...[
        'users?search=',
        'tokens?clientId=',
        'approvals?clientId=',
        'audit?username=',
        'users?after=',
        'audit?after=',
      ].map((path) => admin('GET', `${path}a%00`)),
      admin('DELETE', 'tokens?clientId=a%00'),
      admin('DELETE', `approvals?username=${username}&clientId=a%00`),
      admin('DELETE', 'clients/a%00'),
    ]);
    expect(answers.slice(0, 4).map(({ status }) => status)).toEqual([400, 401, 200, 400]);
    expect(answers.map(({ status }) => status).filter((status) => status >= 500)).toEqual([]);
  });

  it('a replica hears of a change without polling or Redis, also from the command and after losing its connection', async () => {
    const writer = await startUaa('postgres');
    const follower = await startUaa(writer.db, { UAA_EVENT_POLL_MS: '60000' }, { clock: new StillClock() });

    const user = await writer.newUser();
    expect((await follower.check(user.access)).body.authorities ?? []).toEqual([]);
    await runCommand(['user', 'grant', user.username, 'ROLE_X'], { env: writer.env });
    await eventually(async () =>
      expect((await follower.check(user.access)).body.authorities).toEqual(['ROLE_X']),
    );

    for (const { pid } of await sessions(writer.db, 'true'))
      await writer.db.run(`SELECT pg_terminate_backend(${pid})`);
    await eventually(async () => expect((await writer.revoke(user.access)).status).toBe(200));
    await eventually(async () => expect((await follower.check(user.access)).status).toBe(400));
  });

  it("a host's own settings change nothing: a search path, strict isolation, short limits, other dates", async () => {
    const db = await createPostgres(
      tools.postgres!,
      "TEMPLATE template0 LOCALE 'C' ENCODING 'SQL_ASCII' LOCALE_PROVIDER libc",
    );
    const settings = [
      "default_transaction_isolation = 'serializable'",
      "DateStyle = 'SQL, DMY'",
      "TimeZone = 'Asia/Tokyo'",
      "bytea_output = 'escape'",
      'standard_conforming_strings = off',
      'statement_timeout = 2000',
    ];
    await db.run(
      `CREATE SCHEMA auth; ${settings.map((each) => `ALTER DATABASE ${nameOf(db)} SET ${each}`).join(';')}; SET search_path = auth`,
    );
    await exerciseStores(
      await startUaa(db, {
        DATABASE_URL: `jdbc:${db.url.replace('postgres:', 'postgresql:')}?currentSchema=auth`,
      }),
    );
    expect(await db.tables()).toEqual([]);
  });

  it('tables further along the search path are adopted, not hidden by new ones', async () => {
    const db = await createDatabase('postgres');
    await db.run(`CREATE TABLE user (id serial PRIMARY KEY, password text, username text); CREATE SCHEMA own;
      INSERT INTO user VALUES (1, '{noop}${PASSWORD}', 'Alice'); ALTER DATABASE ${nameOf(db)} SET search_path = own, public`);
    expect((await (await startUaa(db)).login('aLICE')).status).toBe(200);
    expect(await db.select("SELECT 1 FROM pg_indexes WHERE tablename = 'user'")).toHaveLength(1);
  });

  it('a ledger further along the search path is continued', async () => {
    const { db } = await startUaa('postgres');
    const ledger = () => db.select('SELECT name FROM public.uaa_migration ORDER BY name');
    const whole = await ledger();
    await db.run(`DELETE FROM uaa_migration WHERE name LIKE 'RedirectTables%';
      CREATE SCHEMA own; ALTER DATABASE ${nameOf(db)} SET search_path = own, public`);
    await startUaa(db);
    expect(await ledger()).toEqual(whole);
  });

  it('a large adopted table is not scanned for each login, and the index that it lacks is named', async () => {
    const [db, logged] = [await createDatabase('postgres'), warnings()];
    await db.run(`CREATE TABLE user (id serial PRIMARY KEY, password text, username text UNIQUE);
      INSERT INTO user (password, username) SELECT '{noop}${PASSWORD}', 'Name' || n FROM generate_series(1, 10001) n; ANALYZE`);
    const uaa = await startUaa(db);
    expect([(await uaa.login('Name7')).status, (await uaa.login('name8')).status]).toEqual([200, 400]);
    expect((await uaa.register('name8')).status).toBe(409);
    const [advice] = /CREATE INDEX.*/.exec(logged())!;
    const advised = async () =>
      (await runDoctor(uaa.env)).findings.filter(({ message }) => message.includes(advice));
    expect(await advised()).toHaveLength(1);
    await db.run(advice);
    expect([(await (await startUaa(db)).login('name8')).status, await advised()]).toEqual([200, []]);
  });

  it('an encoding that cannot hold every name stops the start', async () => {
    const db = await createPostgres(
      tools.postgres!,
      "TEMPLATE template0 LOCALE 'C' ENCODING 'LATIN1' LOCALE_PROVIDER libc",
    );
    await expect(startUaa(db)).rejects.toThrow(/LATIN1.*UTF8/);
  });

  it('a statement that is given up does not stay on the server', async () => {
    const uaa = await startUaa('postgres', { DATABASE_TIMEOUT_MS: '1000' });
    await (
      await connectByHand(uaa.db.url)
    )('BEGIN; LOCK TABLE user');
    expect((await uaa.login('anyone')).status).toBe(503);
    await eventually(async () => expect(await sessions(uaa.db, "wait_event_type = 'Lock'")).toEqual([]));
  });

  it('an ending is not starved by writes that overlap without a gap', async () => {
    const uaa = await startUaa('postgres', { DATABASE_TIMEOUT_MS: '30000' });
    const admin = await adminApi(uaa);
    await uaa.clientToken();
    const slowWrite = await connectByHand(uaa.db.url);
    await slowWrite("BEGIN; SELECT 1 FROM uaa_generation WHERE id = 'client(service-hi)' FOR SHARE");
    const ending = admin('DELETE', 'tokens?clientId=service-hi');
    await eventually(async () => expect(await sessions(uaa.db, "wait_event_type = 'Lock'")).toHaveLength(1));
    const later = uaa.token({ grant_type: 'client_credentials' });
    await uaa.clientToken('ops:ops-secret');
    await slowWrite('COMMIT');
    expect([(await ending).status, (await later).body.error]).toEqual([204, 'invalid_client']);
  });
});

describeWith('postgres', 'pgbouncer')('behind PgBouncer in transaction mode', () => {
  it('two replicas install, work, and hear of changes by polling, and leave no state in a session', async () => {
    const [db, logged] = [await createDatabase('postgres'), warnings()];
    const DATABASE_URL = await ownPgBouncer(db.url);
    const [writer, follower] = await Promise.all([
      startUaa(db, { DATABASE_URL }),
      startUaa(db, { DATABASE_URL }, { clock: new StillClock() }),
    ]);
    const token = await writer.clientToken();
    expect((await follower.check(token)).status).toBe(200);
    await writer.revoke(token);
    await eventually(async () => expect((await follower.check(token)).status).toBe(400));
    await exerciseStores(writer);
    expect((await runDoctor(writer.env)).found.users).toBe(12);
    expect(logged()).toContain('changes are found by polling');

    const neighbour = await connectByHand(DATABASE_URL);
    const state = `SELECT current_setting('lock_timeout') AS wait, (SELECT COUNT(*) FROM pg_listening_channels()) AS channels,
      (SELECT COUNT(*) FROM pg_prepared_statements) AS prepared,
      (SELECT COUNT(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS locks`;
    for (let turn = 0; turn < 8; turn++)
      expect(await neighbour(state)).toEqual([{ wait: '0', channels: 0, prepared: 0, locks: 0 }]);
  });
});
