import {
  call,
  createDatabase,
  describeEachDatabase,
  describeWith,
  freePort,
  mockServer,
  temporaryFile,
  times,
  tools,
} from '@nest-uaa/test-support';
import { callCommand, runCommand, serve } from '../support/command.js';
import { KEY_SECRET, PASSWORD, startUaa, uaaClient, withDemanded } from '../support/services.js';

async function expectOneLine(args: string[], env: Record<string, string>, message: RegExp) {
  const { code, stdout, stderr } = await runCommand(args, { env: withDemanded(env) });
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr.trim().split('\n')).toHaveLength(1);
  expect(stderr).not.toContain('hunter2');
}

describe('a start that fails says why, and what to do, in one line', () => {
  const auth = ['serve', 'auth-service'];

  it('a taken port', async () => {
    const port = String((await mockServer(() => ({}))).port);
    await expectOneLine(auth, { PORT: port }, /already in use.*set PORT/);
    await expectOneLine(
      ['demo'],
      { AUTH_PORT: '0', REGISTRY_PORT: '0', HI_PORT: port },
      /service-hi.*in use.*set HI_PORT/,
    );
  });

  it.each([
    [auth, { PORT: 'eighty' }, /PORT must be a whole number from 0 to 65535/],
    [auth, { DATABASE_URL: 'mongodb://u:hunter2@127.0.0.1/db' }, /DATABASE_URL names no supported database/],
    [auth, { DATABASE_URL: 'mysql://u:hunter2@127.0.0.1' }, /DATABASE_URL is malformed or names no database/],
    [auth, { UAA_CONFIG: 'missing.yml' }, /Cannot read missing.yml.*Correct UAA_CONFIG/],
    [['serve', 'service-hi'], {}, /CLIENT_SECRET is required/],
    [['user', 'grant', 'alice', 'ROLE_X'], {}, /There is no database at .*set DATABASE_URL/],
  ])('%j with %j', expectOneLine);

  it('a file that is no database', () =>
    expectOneLine(
      auth,
      { DATABASE_URL: `sqlite:${temporaryFile('x.db', 'plain text '.repeat(99))}` },
      /not a database/,
    ));

  it('an unreachable database', async () => {
    const DATABASE_URL = `mysql://u:hunter2@127.0.0.1:${await freePort()}/uaa`;
    const message = /Cannot open the database.*ECONNREFUSED.*Start the server/;
    await expectOneLine(auth, { DATABASE_URL, DATABASE_WAIT_SECONDS: '0' }, message);
    await expectOneLine(['user', 'list'], { DATABASE_URL }, message);
    expect(
      await runCommand(auth, { env: { ...KEY_SECRET, DATABASE_URL, DATABASE_WAIT_SECONDS: '1', PORT: '0' } }),
    ).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('Waiting up to 1 seconds'),
      stderr: expect.stringMatching(message),
    });
  });

  describeWith('postgres')('on PostgreSQL', () => {
    it('an unknown database', () =>
      expectOneLine(auth, { DATABASE_URL: `${tools.postgres}/uaa_absent` }, /CREATE DATABASE/));
  });

  describeWith('mysql')('on MariaDB', () => {
    it('an unknown database', () =>
      expectOneLine(auth, { DATABASE_URL: `${tools.mysql}/uaa_absent` }, /CREATE DATABASE/));

    it('a wrong password', () =>
      expectOneLine(
        auth,
        { DATABASE_URL: `${tools.mysql}/x`, DATABASE_PASSWORD: 'hunter2' },
        /Check the user and password/,
      ));
  });
});

describe('the command', () => {
  it('adds a user and grants roles while the server runs', async () => {
    const uaa = await startUaa();
    const env = { DATABASE_URL: uaa.db.url };
    const add = (input: string) => runCommand(['user', 'add', 'zoë'], { env, input });
    expect(await add('short\n')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('password must have at least 8'),
    });
    expect(await add(`${PASSWORD}\r\n`)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Added zoë with id 1'),
    });
    expect(await add(PASSWORD)).toMatchObject({ code: 1, stderr: expect.stringContaining('already taken') });

    const grant = (name: string) => callCommand(['user', 'grant', name, 'ROLE_A'], { env });
    expect((await grant('zoë')).stdout).toBe('zoë now has ROLE_A.\n');
    expect((await grant('zoë')).stdout).toBe('zoë already has ROLE_A.\n');
    expect(await grant('nobody')).toMatchObject({
      code: 1,
      stderr: 'nest-uaa: There is no user named "nobody"\n',
    });
    expect((await uaa.check((await uaa.login('zoë')).body.access_token)).body.authorities).toEqual([
      'ROLE_A',
    ]);
  });
});

describeEachDatabase('the command', (dialect) => {
  it('starts three instances together on an empty database, each in its own time zone', async () => {
    const db = await createDatabase(dialect);
    const zones = ['Pacific/Kiritimati', 'America/Los_Angeles', 'UTC'];
    const servers = await times(3, (index) =>
      serve('auth-service', { DATABASE_URL: db.url, UAA_DEMO: 'true', TZ: zones[index] }),
    );
    const names = (await db.select('SELECT name FROM uaa_migration')).map(({ name }) => name);
    expect(names).toEqual([...new Set(names)]);

    const before = Math.floor(Date.now() / 1000);
    const token = await uaaClient(servers[0].url).clientToken();
    const after = Date.now() / 1000;
    for (const server of servers) {
      const { exp } = (await uaaClient(server.url).check(token)).body;
      expect(exp).toBeGreaterThanOrEqual(before + 43_200);
      expect(exp).toBeLessThanOrEqual(after + 43_200);
      expect((await server.signal('SIGTERM')).code).toBe(0);
    }
  });
});

it('has no well-known client unless the demo is asked for', async () => {
  const server = await serve('auth-service', { DATABASE_URL: 'sqlite::memory:' });
  expect((await uaaClient(server.url).token({ grant_type: 'client_credentials' })).status).toBe(401);
  expect((await call(`${server.url}/actuator/health`)).status).toBe(200);
});
