import { createPublicKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { runDoctor } from '@nest-uaa/auth-service';
import {
  call,
  createDatabase,
  describeEachServer,
  describeWith,
  eventually,
  later,
  type TestDatabase,
  times,
} from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { decodeProtectedHeader, jwtVerify, SignJWT } from 'jose';
import { administrationOf, TESTER } from '../support/admin.js';
import { callCommand, runCommand } from '../support/command.js';
import { proxyTo } from '../support/database-proxy.js';
import { startGuard } from '../support/guard.js';
import { PASSWORD, startHi, startUaa, type Uaa, withDemanded } from '../support/services.js';
import { indexed, restoredDump, springIssues, tokenTables } from '../support/spring-database.js';
import { UserAgent } from '../support/user-agent.js';
import { exchanges, recording } from '../support/recordings.js';

const NO_DEMO = { UAA_DEMO: 'false' };
const statuses = (uaa: Uaa, ...tokens: string[]) =>
  Promise.all(tokens.map(async (token) => (await uaa.check(token)).status));

const JDBC_USER_TABLES = `user=users, user.id=username, role=authorities, role.id=authority, role.name=authority,
  user_role=authorities, user_role.user_id=username, user_role.role_id=authority`;

describeWith('mysql', 'recordings')("Spring's real dump", () => {
  const facts = () => JSON.parse(recording('database.json'));
  const basicOf = (clientId: string) =>
    `${clientId}:${facts().clients.find((each) => each.client_id === clientId).client_secret ?? ''}`;
  const sorted = (body) => ({ ...body, authorities: body.authorities?.toSorted() });
  const springsOwn = (db: TestDatabase) =>
    db.select('CHECKSUM TABLE oauth_access_token, oauth_refresh_token, oauth_code');

  it('keeps every login, approval and token working, and its token tables untouched', async () => {
    const db = await restoredDump();
    const before = await springsOwn(db);
    const uaa = await startUaa(db, NO_DEMO);
    for (const { username, password, roles } of facts().users) {
      expect(
        (await uaa.check((await uaa.login(username, password)).body.access_token)).body.authorities ?? [],
      ).toEqual(roles);
    }
    for (const { client_id } of facts().clients)
      expect((await uaa.revoke('x', basicOf(client_id))).status).toBe(200);
    for (const { username, client_id, scope, status } of facts().approvals) {
      const browser = new UserAgent();
      const login = await browser.visit(
        `${uaa.url}/oauth/authorize?response_type=code&client_id=${client_id}&scope=${scope}`,
      );
      const page = await browser.signIn(
        login,
        username,
        facts().users.find((each) => each.username === username).password,
      );
      expect(page.status).toBe(status === 'APPROVED' ? 303 : 200);
    }

    for (const {
      access_token,
      refresh_token,
      client_id,
      check_token,
      users_current,
      refresh_status,
    } of facts().tokens) {
      const checked = await uaa.check(access_token);
      expect([checked.status, sorted(checked.body)]).toEqual([
        check_token.status,
        { ...(check_token.status === 200 && { sub: expect.any(String) }), ...sorted(check_token.body) },
      ]);
      const current = await call(`${uaa.url}/users/current`, { bearer: access_token });
      expect([current.status, current.body.name]).toEqual([users_current.status, users_current.body.name]);
      if (!refresh_token) continue;
      expect(await statuses(uaa, refresh_token)).toEqual([400]);
      const { status, body } = await uaa.refresh(refresh_token, basicOf(client_id));
      expect(status).toBe(refresh_status === 200 ? 200 : 400);
      if (status !== 200) continue;
      expect(sorted((await uaa.check(body.access_token)).body)).toEqual({
        ...sorted(check_token.body),
        exp: expect.any(Number),
        sub: checked.body.sub,
      });
      expect(await statuses(uaa, access_token)).toEqual([400]);
    }
    expect(await springsOwn(db)).toEqual(before);
  });

  it('never brings back a token that was revoked or replaced here, seen before or not', async () => {
    const first = await startUaa(await restoredDump(), NO_DEMO);
    const [revoked, replaced, , family, signedOut, , own] = facts().tokens;
    await first.revoke(revoked.access_token);
    await first.refresh(replaced.refresh_token);
    await first.revoke(family.refresh_token);
    await first.revoke(own.access_token);
    await first.stop();
    const uaa = await startUaa(first.db, NO_DEMO);
    expect(await statuses(uaa, ...[revoked, replaced, family, own].map((each) => each.access_token))).toEqual(
      [400, 400, 400, 400],
    );
    expect([
      (await uaa.refresh(family.refresh_token)).status,
      (await uaa.refresh(revoked.refresh_token)).status,
    ]).toEqual([400, 200]);
    for (const verb of ['disable', 'enable'])
      await callCommand(['user', verb, 'alice'], { env: { DATABASE_URL: uaa.db.url } });
    expect(await statuses(uaa, signedOut.access_token)).toEqual([400]);
  });

  it('loses the tokens of a user whose password is then changed in SQL, also those not yet seen', async () => {
    const uaa = await startUaa(await restoredDump(), NO_DEMO);
    const [seen, unseen] = facts().tokens.filter(({ check_token }) => check_token.body.user_name === 'alice');
    expect((await uaa.check(seen.access_token)).status).toBe(200);
    await uaa.db.run("UPDATE user SET password = '{noop}set-by-hand' WHERE username = 'alice'");
    expect((await uaa.check(unseen.access_token)).status).toBe(400);
    expect((await call(`${uaa.url}/users/current`, { bearer: seen.access_token })).status).toBe(401);
  });

  it('is examined by the doctor, who changes nothing', async () => {
    const db = await restoredDump();
    const tables = await db.tables();
    const doctor = (...args: string[]) =>
      callCommand(['doctor', ...args], { env: withDemanded({ DATABASE_URL: db.url }) });
    const healthy = await doctor('--json');
    const report = JSON.parse(healthy.stdout);
    expect([healthy.code, report.found]).toMatchObject([
      0,
      { users: 5, clients: 6, approvals: 7, 'live Spring access tokens': 11 },
    ]);
    expect(report.findings.map(({ code }) => code)).toEqual(
      expect.arrayContaining(['plain-secret', 'codes-not-carried']),
    );
    expect(report.clients.find(({ clientId }) => clientId === 'webapp').obstacles.join()).toMatch(
      /implicit.*PKCE/,
    );

    await db.run(`ALTER TABLE user DROP KEY username; INSERT INTO user (username, password) VALUES ('ALICE', '{MD4}00');
      UPDATE oauth_client_details SET web_server_redirect_uri = NULL; UPDATE oauth_refresh_token SET token = 'junk' LIMIT 1`);
    const { code, stdout } = await doctor();
    expect(code).toBe(1);
    for (const expected of ['format, {MD4}', '"ALICE', 'collide', 'no redirect URI', 'unreadable'])
      expect(stdout).toContain(expected);
    expect(stdout).not.toMatch(/123456|webapp-secret|\$2a\$/);
    expect(await db.tables()).toEqual(tables);
  });
});

describeEachServer('beside a running Spring server', (dialect) => {
  const [NAME, APP] = ['张😀', 'app:s'];
  async function setUp() {
    const db = await createDatabase(dialect);
    await db.run(tokenTables(dialect));
    const proxy = await proxyTo(db.url);
    const uaa = await startUaa(db, { DATABASE_URL: `${proxy.databaseUrl}?sslmode=disable` });
    await uaa.addClient({ client_id: 'app', client_secret: 's', resource_ids: 'changed-since' });
    await db.run(`INSERT INTO user VALUES (9007199254740993, 'x', '${NAME}'), (2, 'x', 'other')`);
    return { db, uaa, scans: () => proxy.occurrences(/FROM oauth_\w+_token WHERE token_id IN/g) };
  }

  it('takes tokens as Spring issues them, whatever class holds the user', async () => {
    const { db, uaa } = await setUp();
    await indexed(db);
    for (const principal of ['text', 'springUser', 'entity', 'wrapper']) {
      const { access, refresh } = await springIssues(db, principal, {
        refreshBlob: principal === 'text' ? 'endlessRefresh' : 'refresh',
      });
      const expected = {
        active: true,
        client_id: 'app',
        sub: expect.any(String),
        user_name: NAME,
        scope: ['read'],
        aud: ['oauth2-resource'],
        exp: 4102444800,
        tenant: 7,
      };
      for (const { body } of await times(4, () => uaa.check(access))) expect(body).toEqual(expected);
      expect((await call(`${uaa.url}/users/current`, { bearer: access })).text).not.toContain('hunter2');
      const { body: renewed } = await uaa.refresh(refresh, APP);
      expect(renewed.scope.split(' ').sort()).toEqual(['read', 'write']);
      expect((await uaa.check(renewed.access_token)).body.aud).toEqual(expected.aud);
    }
    expect((await uaa.check((await springIssues(db, 'client')).access)).body).not.toHaveProperty('user_name');
  });

  it('follows a refresh made at Spring, and outlives the dropping of its tables', async () => {
    const { db, uaa } = await setUp();
    const first = await springIssues(db, 'entity');
    expect(await statuses(uaa, first.access)).toEqual([200]);
    const second = await springIssues(db, 'entity', first);
    uaa.clock.advance(4);
    expect(await statuses(uaa, first.access, second.access)).toEqual([400, 200]);
    await db.run('DROP TABLE oauth_access_token, oauth_refresh_token');
    uaa.clock.advance(4);
    expect(await statuses(uaa, first.access, second.access, randomUUID())).toEqual([400, 200, 400]);
  });

  it('tells a guard of a token that Spring has deleted, without being asked', async () => {
    const { db, uaa } = await setUp();
    const [deleted, kept] = [await springIssues(db, 'entity'), await springIssues(db, 'client')];
    const guard = await startGuard(uaa, { RESOURCE_ID: 'oauth2-resource' });
    await guard.watches(deleted.access, kept.access);
    await springIssues(db, 'entity', deleted);
    await guard.becomes(deleted.access, 401);
    expect(await guard.status(kept.access)).toBe(200);
  });

  it('ends tokens that it has never seen when their app is withdrawn, or their client revoked', async () => {
    for (const holder of [{ username: NAME, clientId: 'app' }, { clientId: 'app' }]) {
      const { db, uaa } = await setUp();
      const [seen, unseen] = [await springIssues(db, 'entity'), await springIssues(db, 'entity')];
      expect(await statuses(uaa, seen.access)).toEqual([200]);
      await (await administrationOf(uaa)).access.revokeAll(TESTER, holder);
      expect(await statuses(uaa, unseen.access)).toEqual([400]);
      await eventually(async () => expect(await statuses(uaa, seen.access)).toEqual([400]));
    }
  });

  it('does not pass a token to a later user of the same name', async () => {
    const { db, uaa } = await setUp();
    const [byId, byName] = [await springIssues(db, 'entity'), await springIssues(db, 'text')];
    await db.run('DELETE FROM user');
    await uaa.register(NAME);
    expect(await statuses(uaa, byId.access, byName.access)).toEqual([400, 400]);
    await indexed(db);
    expect(await statuses(uaa, randomUUID())).toEqual([400]);
    expect(await statuses(uaa, (await springIssues(db, 'text')).access)).toEqual([200]);
  });

  it('reports an unreadable row once, and lets it block nothing', async () => {
    const { db, uaa } = await setUp();
    const warn = jest.spyOn(Logger.prototype, 'warn');
    later(() => warn.mockRestore());
    const [bad, good] = [await springIssues(db, 'tooDeep'), await springIssues(db, 'text')];
    await db.run("INSERT INTO oauth_refresh_token VALUES (NULL, NULL, NULL), ('é', 'x', 'x')");
    expect([await statuses(uaa, bad.access, good.access), await statuses(uaa, bad.access)]).toEqual([
      [400, 200],
      [400],
    ]);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('cannot be read: it nests deeper')]]);
    await indexed(db);
  });

  it('shares one scan among unknown tokens while Spring writes, and on MariaDB needs none once it rests', async () => {
    const { db, uaa, scans } = await setUp();
    const { access } = await springIssues(db, 'text');
    expect(await statuses(uaa, ...Array.from({ length: 60 }, () => randomUUID()))).toEqual(
      Array(60).fill(400),
    );
    const shared = scans();
    expect(shared).toBeLessThan(30);
    await indexed(db);
    // PostgreSQL cannot prove that a table has not changed.
    if (dialect === 'postgres') return expect(await statuses(uaa, access)).toEqual([200]);
    for (let count = 0; count < 20; count++) {
      expect([...(await statuses(uaa, randomUUID())), (await uaa.refresh(randomUUID(), APP)).status]).toEqual(
        [400, 400],
      );
    }
    expect([await statuses(uaa, access), scans()]).toEqual([[200], shared]);
  });
});

describeWith('postgres', 'recordings')("Spring's real dump on PostgreSQL", () => {
  it('keeps its tokens, users and clients, and passes the doctor', async () => {
    const db = await createDatabase('postgres');
    await db.run(recording('installations/postgres/database.sql').replace(/^\\.*/gm, ''));
    const expected = JSON.parse(recording('installations/postgres/expected.json'));
    const env = { UAA_DEMO: 'false', UAA_USER_TABLES: JDBC_USER_TABLES };
    const { findings, found } = await runDoctor(withDemanded({ ...env, DATABASE_URL: db.url }));
    expect([findings.filter(({ level }) => level === 'blocker'), found.users]).toEqual([[], 5]);
    const uaa = await startUaa(db, env);
    const sorted = (body: object) =>
      Object.entries(body)
        .map(([key, value]) => [key, [value].flat().sort()])
        .sort();
    for (const { token_response: tokens, check_token: answer } of expected.tokens) {
      const { status, body } = await uaa.check(tokens.access_token, `service-hi:${expected.client_secret}`);
      expect([status, status === 200 && sorted(body)]).toEqual([
        answer.status,
        answer.status === 200 && sorted({ ...answer.body, sub: expect.any(String) }),
      ]);
    }
    for (const { client, token_response: tokens, refresh_status: status } of expected.tokens.filter(
      (each) => each.refresh_status,
    ))
      expect(
        (await uaa.refresh(tokens.refresh_token, `${client}:${expected.client_secret}`)).status === 200,
      ).toBe(status === 200);
    expect((await uaa.login('ZOË', expected.users.zoë, `web:${expected.client_secret}`)).status).toBe(200);
  });
});

describeWith('mysql')("an installation's own user tables", () => {
  it('are used under their own names, with their flags, extra columns and password prefix', async () => {
    const db = await createDatabase('mysql');
    await db.run(`CREATE TABLE sys_user (UID int AUTO_INCREMENT PRIMARY KEY, login varchar(50) UNIQUE, pwd varchar(99), active bit(1) NOT NULL,
        account_non_locked char(1), email varchar(50) NOT NULL, created datetime NOT NULL);
      CREATE TABLE sys_role (rid int AUTO_INCREMENT PRIMARY KEY, code varchar(50), note text NOT NULL);
      CREATE TABLE sys_link (id int AUTO_INCREMENT PRIMARY KEY, u int, r int);
      INSERT INTO sys_user VALUES (1, 'on', '{noop}${PASSWORD}', 1, 'Y', '', NOW()), (2, 'off', '{noop}${PASSWORD}', 0, 'Y', '', NOW()),
        (3, 'locked', '{noop}${PASSWORD}', 1, 'N', '', NOW())`);
    const UAA_USER_TABLES = `user=sys_user, user.id=uid, user.username=login, user.password=pwd, user.enabled=active,
      role=sys_role, role.id=rid, role.name=code, user_role=sys_link, user_role.user_id=u, user_role.role_id=r`;
    await expect(startUaa(db, { UAA_USER_TABLES: UAA_USER_TABLES.replace('=pwd', '=pw') })).rejects.toThrow(
      'has no sys_user.pw.',
    );
    const uaa = await startUaa(db, { UAA_USER_TABLES });
    const answers = await Promise.all(['on', 'off', 'locked'].map((name) => uaa.login(name)));
    expect(answers.map(({ body }) => body.error_description)).toEqual([
      undefined,
      'User is disabled',
      'User is disabled',
    ]);
    expect((await uaa.login('off', 'wrong')).body.error_description).toBe('Bad credentials');

    const user = await uaa.newUser();
    await callCommand(['user', 'grant', user.username, 'ROLE_X'], { env: uaa.env });
    expect((await uaa.check(user.access)).body.authorities).toEqual(['ROLE_X']);
    await callCommand(['user', 'disable', user.username], { env: uaa.env });
    expect(
      await db.select(
        'SELECT LEFT(pwd, 12) AS pwd, active + 0 AS active, account_non_locked AS open FROM sys_user WHERE uid = 4',
      ),
    ).toEqual([{ pwd: '{bcrypt}$2a$', active: 0, open: 'Y' }]);
    await db.run('UPDATE sys_user SET active = 0');
    await eventually(async () => expect(await statuses(uaa, answers[0].body.access_token)).toEqual([400]));
    expect(await db.tables()).not.toContain('user');
  });

  it("may be those of Spring's JdbcUserDetailsManager", async () => {
    const db = await createDatabase('mysql');
    await db.run(`CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(500) NOT NULL, enabled boolean NOT NULL);
      CREATE TABLE authorities (username varchar(50) NOT NULL, authority varchar(50) NOT NULL)`);
    const uaa = await startUaa(db, { UAA_USER_TABLES: JDBC_USER_TABLES });
    const user = await uaa.newUser();
    await callCommand(['user', 'grant', user.username, 'ROLE_X'], { env: uaa.env });
    expect((await uaa.check(user.access)).body.authorities).toEqual(['ROLE_X']);
  });
});

describe('a JWT installation', () => {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const secret = 'old-shared-secret';

  it.each([
    [
      'RS256',
      { UAA_JWT_KEY: privateKey.export({ type: 'pkcs1', format: 'pem' }) as string },
      privateKey,
      createPublicKey(privateKey),
    ],
    ['HS256', { UAA_JWT_SECRET: secret }, Buffer.from(secret), Buffer.from(secret)],
  ])(
    'with %s keeps its old tokens, once each, and verifies the new ones with its old key',
    async (alg, key, signWith, verifyWith) => {
      const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt', ...key });
      await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
      const sign = (claims: object) =>
        new SignJWT({
          client_id: 'service-hi',
          user_name: 'alice',
          scope: ['server'],
          exp: 4102444800,
          jti: randomUUID(),
          ...claims,
        })
          .setProtectedHeader({ alg, typ: 'JWT' })
          .sign(signWith);
      const [seen, unseen] = [randomUUID(), randomUUID()];
      const [access, revoked] = [await sign({ jti: seen, authorities: ['ROLE_ADMIN'] }), await sign({})];
      expect((await uaa.check(access)).body).toEqual({
        active: true,
        client_id: 'service-hi',
        user_name: 'alice',
        sub: expect.any(String),
        scope: ['server'],
        exp: 4102444800,
        jti: seen,
      });
      const hi = await startHi(uaa.url, { TOKEN_VALIDATION: 'jwt', JWT_SECRET: secret });
      expect([(await hi.get('/hi', access)).status, (await hi.get('/hello', access)).status]).toEqual([
        200, 403,
      ]);

      for (const ati of [seen, unseen]) {
        const refresh = await sign({ ati });
        expect(await statuses(uaa, refresh)).toEqual([400]);
        const fresh = (await uaa.refresh(refresh)).body.access_token;
        expect([
          (await jwtVerify(fresh, verifyWith)).payload.user_name,
          decodeProtectedHeader(fresh).typ,
        ]).toEqual(['alice', 'JWT']);
        await uaa.revoke(fresh);
        expect(await statuses(uaa, fresh)).toEqual([400]);
      }
      await uaa.revoke(revoked);
      // The last character of a signature has spare bits, so one token has several spellings.
      const respelled =
        revoked.slice(0, -1) + String.fromCharCode(revoked.charCodeAt(revoked.length - 1) + 1);
      const forged = `${(await sign({})).slice(0, -10)}AAAAAAAAAA`;
      expect(
        await statuses(
          uaa,
          access,
          await sign({ jti: unseen }),
          revoked,
          respelled,
          forged,
          await sign({ exp: 1 }),
        ),
      ).toEqual(Array(6).fill(400));
    },
  );

  describeWith('mysql', 'recordings')('with the recorded key', () => {
    it("accepts and refreshes Spring's recorded JWTs", async () => {
      const answerTo = (name: string) => exchanges().find((each) => each.name === name)!.response;
      const uaa = await startUaa(await restoredDump(), {
        UAA_JWT_OTHER_KEYS: JSON.parse(answerTo('jwt: token_key').body).value,
      });
      uaa.clock.advance((Date.parse(answerTo('jwt: password').headers.date) - Date.now()) / 1000);
      const tokens = JSON.parse(answerTo('jwt: password').body);
      expect((await uaa.check(tokens.access_token)).body).toEqual({
        ...JSON.parse(answerTo('jwt: check_token user token').body),
        sub: expect.any(String),
      });
      expect((await uaa.refresh(tokens.refresh_token)).status).toBe(200);
    });
  });
});

it('the doctor reports on an installation of ours, and makes no database where there is none', async () => {
  const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
  await uaa.newUser();
  const { code, stdout } = await callCommand(['doctor'], { env: uaa.env });
  expect(code).toBe(0);
  for (const expected of ['users: 1', 'UAA_DEMO is on']) expect(stdout).toContain(expected);
  expect(await runCommand(['doctor', '--json'])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('There is no database at'),
  });
});
