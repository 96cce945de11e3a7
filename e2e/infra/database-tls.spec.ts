import { openAdministration, runDoctor } from '@nest-uaa/auth-service';
import {
  createDatabase,
  describeWith,
  OWN_SERVER_TOOLS,
  ownDatabaseServer,
  ownMariaDb,
  ownPostgres,
  type TestDatabase,
} from '@nest-uaa/test-support';
import { privateCa } from '../support/certificates.js';
import { proxyTo } from '../support/database-proxy.js';
import { startUaa, type Variables } from '../support/services.js';
jest.setTimeout(90_000);

/** Opens the database through a proxy, and says whether the proxy could read our statements. */
async function wire(url: string, query: string, env: Variables = {}, prefix = '') {
  const proxy = await proxyTo(url);
  const DATABASE_URL = `${prefix}${proxy.databaseUrl.replace('127.0.0.1', env.HOST ?? '$&')}?${query}`;
  const readable = () => proxy.state.sent.includes('uaa_migration');
  return openAdministration({ DATABASE_URL, ...env }).then(
    (administration) => administration.app.close().then(() => (readable() ? 'plain' : 'encrypted')),
    (error) => (readable() ? 'leaked' : error.message),
  );
}

const WAYS_OUT = expect.stringMatching(/DATABASE_CA.*sslMode=REQUIRED/);
/** A name that does not count as loopback, and that the system still resolves to 127.0.0.1. */
const FAR = { HOST: '127.1' };
const WRONG_NAME = expect.stringMatching(/does not match.*sslMode=VERIFY_CA/);

describeWith('mariadbd', 'openssl')('MariaDB with a certificate from a private CA', () => {
  let ca: ReturnType<typeof privateCa>;
  let db: TestDatabase;
  beforeAll(async () => {
    ca = privateCa();
    const { cert, key } = ca.sign('db', `IP:127.0.0.1,DNS:${FAR.HOST}`);
    const server = await ownMariaDb([`--ssl-ca=${ca.cert}`, `--ssl-cert=${cert}`, `--ssl-key=${key}`]);
    db = await createDatabase('mysql', server.url);
  });

  it.each([
    ['', '', 'plain'],
    ['jdbc:', '', 'encrypted'],
    ['jdbc:', 'useSSL=false', 'plain'],
    ['', 'ssl-mode=REQUIRED', 'encrypted'],
    ['', 'sslmode=require', 'encrypted'],
    ['jdbc:', 'useSSL=true', WAYS_OUT],
    ['', 'ssl-mode=VERIFY_IDENTITY', WAYS_OUT],
    ['', 'sslaccept=strict', WAYS_OUT],
    ['', 'ssl={"rejectUnauthorized":true}', WAYS_OUT],
  ])('is reached by %smysql://…?%s as asked', async (prefix, query, outcome) => {
    expect(await wire(db.url, query, {}, prefix)).toEqual(outcome);
  });

  it('passes the check with that CA alone, and under its own name alone', async () => {
    const DATABASE_CA = ca.cert;
    expect([
      await wire(db.url, 'useSSL=true', { DATABASE_CA }),
      await wire(db.url, 'useSSL=true', { DATABASE_CA: privateCa().cert }),
      await wire(db.url, 'sslMode=VERIFY_IDENTITY', { DATABASE_CA, HOST: 'localhost' }),
      await wire(db.url, 'sslMode=VERIFY_CA', { DATABASE_CA, HOST: 'localhost' }),
    ]).toEqual(['encrypted', WAYS_OUT, WRONG_NAME, 'encrypted']);
  });

  it.each(['', 'jdbc:'])('on another machine is checked by %smysql://… unasked', async (prefix) => {
    expect([
      await wire(db.url, '', FAR, prefix),
      await wire(db.url, '', { ...FAR, DATABASE_CA: ca.cert }, prefix),
      await wire(db.url, 'sslMode=REQUIRED', FAR, prefix),
    ]).toEqual([WAYS_OUT, 'encrypted', 'encrypted']);
  });

  it('serves a user who must show a certificate', async () => {
    await db.run('CREATE USER shown@localhost REQUIRE X509; GRANT ALL ON *.* TO shown@localhost');
    const { cert, key } = ca.sign('client');
    const url = `${db.url.replace('root', 'shown')}?ssl-ca=${ca.cert}`;
    await expect(startUaa(db, { DATABASE_URL: url })).rejects.toThrow('Access denied');
    await (await startUaa(db, { DATABASE_URL: `${url}&ssl-cert=${cert}&ssl-key=${key}` })).newUser();
  });
});

describeWith('mariadbd', 'openssl')('MariaDB without TLS', () => {
  it('is refused where TLS is required, and used without a failed try where it is preferred', async () => {
    const db = await createDatabase('mysql', (await ownMariaDb()).url);
    const aborted = () => db.select("SHOW GLOBAL STATUS LIKE 'Aborted_c%'");
    const before = await aborted();
    expect(await wire(db.url, '', {}, 'jdbc:')).toBe('plain');
    expect(await aborted()).toEqual(before);
    expect(await wire(db.url, 'ssl-mode=REQUIRED')).toMatch(/Turn on TLS at the server/);
  });
});

describeWith('postgresPrograms', 'openssl')('PostgreSQL with a certificate from a private CA', () => {
  let ca: ReturnType<typeof privateCa>;
  let db: TestDatabase;
  beforeAll(async () => {
    ca = privateCa();
    const { certText, keyText } = ca.sign('localhost');
    const rules =
      'local all all trust\nhostssl all scram samehost scram-sha-256\nhost all postgres samehost trust\n';
    const files = { 'server.crt': certText, 'server.key': keyText, 'pg_hba.conf': rules };
    db = await createDatabase('postgres', (await ownPostgres({ settings: { ssl: 'on' }, files })).url);
    await db.run("CREATE USER scram SUPERUSER PASSWORD 'p@ss'");
  });

  it.each([
    ['', 'encrypted'],
    ['sslmode=disable', 'plain'],
    ['sslmode=require', 'encrypted'],
    ['sslmode=verify-ca', WAYS_OUT],
    ['ssl=true', WAYS_OUT],
    ['channel_binding=require', expect.stringContaining('does not offer channel binding')],
  ])('is reached by postgres://…?%s as asked', async (query, outcome) => {
    expect(await wire(db.url, query)).toEqual(outcome);
  });

  it('passes the check under its own name alone', async () => {
    const query = `sslrootcert=${ca.cert}&sslmode=`;
    expect([
      await wire(db.url, `${query}verify-full`, { HOST: 'localhost' }),
      await wire(db.url, `${query}verify-full`),
      await wire(db.url, `${query}verify-ca`),
    ]).toEqual(['encrypted', WRONG_NAME, 'encrypted']);
  });

  it.each(['', 'jdbc:'])('on another machine is checked by %spostgres://… unasked', async (prefix) => {
    expect([
      await wire(db.url, '', FAR, prefix),
      await wire(db.url, 'sslMode=REQUIRED', FAR, prefix),
    ]).toEqual([WAYS_OUT, 'encrypted']);
  });

  it('binds a SCRAM password to the channel', async () => {
    const as = (DATABASE_PASSWORD: string) =>
      wire(db.url, 'channel_binding=require', { DATABASE_USER: 'scram', DATABASE_PASSWORD });
    expect([await as('p@ss'), await as('wrong')]).toEqual([
      'encrypted',
      expect.stringContaining('Check the user and password'),
    ]);
  });
});

for (const dialect of ['mysql', 'postgres'] as const)
  describeWith(OWN_SERVER_TOOLS[dialect])(`a ${dialect} server on another machine that has no TLS`, () => {
    it('is not even told the user, until the URL has the words that the error gives', async () => {
      const db = await createDatabase(dialect, (await ownDatabaseServer(dialect)).url);
      const proxy = await proxyTo(db.url);
      const DATABASE_URL = proxy.databaseUrl.replace('127.0.0.1', FAR.HOST);
      const env = { DATABASE_URL, DATABASE_USER: 'some-user', DATABASE_PASSWORD: 'hunter2' };
      const words = '?sslMode=DISABLED';
      await expect(startUaa(db, env)).rejects.toThrow(words);
      expect((await runDoctor(env)).findings).toContainEqual(
        expect.objectContaining({ level: 'blocker', message: expect.stringContaining(words) }),
      );
      expect(proxy.state.sent).not.toMatch(/some-user|hunter2/);
      await (await startUaa(db, { DATABASE_URL: DATABASE_URL + words })).newUser();
    });
  });
