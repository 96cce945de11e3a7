import { call, describeEachDatabase, TestClock, times } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { adminApi, type AdminApi, administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { releasedDatabase } from '../support/released-database.js';
import { PASSWORD, SERVICE_HI, startHi, startUaa, type Uaa } from '../support/services.js';
import { type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const RANDOM = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

const subjectAt = async (uaa: Uaa, username: string, password = PASSWORD) =>
  (await uaa.check((await uaa.login(username, password)).body.access_token)).body.sub;
const insert = (uaa: Uaa, id: number, username: string, password: string) =>
  uaa.db.run(
    `INSERT INTO \`user\` (id, username, password) VALUES (${id}, '${username}', '{noop}${password}')`,
  );

describeEachDatabase("a user's subject", (dialect) => {
  let uaa: Uaa;
  let api: AdminApi;
  beforeAll(async () => {
    uaa = await startUaa(dialect);
    api = await adminApi(uaa);
  });

  it('is random, the same wherever it is shown, and finds the user', async () => {
    const { id, username, access: token, subject } = await uaa.newUser();
    const tokens = await (await webClient(uaa)).tokens(username, { scope: 'openid' });
    expect(subject).toMatch(RANDOM);
    expect([
      (await call(`${uaa.url}/oauth/introspect`, { basic: SERVICE_HI, form: { token } })).body.sub,
      (await call(`${uaa.url}/users/current`, { bearer: token })).body.sub,
      (await call(`${uaa.url}/userinfo`, { bearer: tokens.access_token })).body.sub,
      decodeJwt(tokens.id_token).sub,
      (await api('GET', `users/${username}`)).body.subject,
    ]).toEqual(Array(5).fill(subject));
    expect((await api('GET', `users?subject=${subject}`)).body).toMatchObject({
      items: [{ id: String(id), username }],
      next: null,
    });
    for (const other of [id, `${subject}%20`, subject.toUpperCase(), '%F0%9F%98%80'])
      expect((await api('GET', `users?subject=${other}`)).body.items).toEqual([]);
  });

  it('is given once to a user inserted in SQL, also by two replicas at once', async () => {
    const replicas = [uaa, await startUaa(uaa.db, {}, { clock: uaa.clock })];
    await insert(uaa, 500, 'by-hand', PASSWORD);
    const subjects = await times(8, (index) => subjectAt(replicas[index % 2], 'by-hand'));
    expect([...new Set(subjects)]).toEqual([expect.stringMatching(RANDOM)]);
  });

  it('follows a new name and then a new password, but does not pass to the next holder of the id', async () => {
    const { id, subject } = await uaa.newUser();
    await uaa.db.run(`UPDATE \`user\` SET username = 'renamed' WHERE id = ${id}`);
    expect(await subjectAt(uaa, 'renamed')).toBe(subject);
    await uaa.db.run(`UPDATE \`user\` SET password = '{noop}another-one' WHERE id = ${id}`);
    expect(await subjectAt(uaa, 'renamed', 'another-one')).toBe(subject);

    await uaa.db.run(`DELETE FROM \`user\` WHERE id = ${id}`);
    await insert(uaa, id, 'successor', 'a-third-one');
    expect((await api('GET', `users?subject=${subject}`)).body.items).toEqual([]);
    const next = await subjectAt(uaa, 'successor', 'a-third-one');
    expect([next, next === subject]).toEqual([expect.stringMatching(RANDOM), false]);
  });

  it('is not settled at the upgrade by a command that looks in the wrong user table', async () => {
    const own = await startUaa(dialect);
    const { id, username } = await own.newUser();
    await own.stop();
    await own.db.run(`CREATE TABLE member (id bigint, username varchar(255), password varchar(255));
      DROP TABLE uaa_subject; DELETE FROM uaa_migration WHERE name LIKE 'SubjectTable%' OR name LIKE 'GenerationTables%'`);
    await administrationOf({ env: { ...own.env, UAA_USER_TABLES: 'user=member' } });
    expect(await subjectAt(await startUaa(own.db), username)).toBe(String(id));
  });

  it('stays the id for the users of an earlier release, also those who do not sign in until later', async () => {
    const [{ db, facts }, clock] = [await releasedDatabase('0.2.0', dialect), new TestClock()];
    await db.run(
      `INSERT INTO uaa_audit (created_at, type, username) VALUES (${facts.madeAt}, 'user_deleted', 'left')`,
    );
    clock.advance((facts.madeAt - Date.now()) / 1000);
    const { env } = facts;
    const [upgraded] = await times(2, () => startUaa(db, env, { clock }));
    const { items } = await (await administrationOf(upgraded)).userQueries.search(undefined, { limit: 100 });
    expect(items.length).toBeGreaterThan(2);
    expect(items.map(({ subject }) => subject)).toEqual(items.map(({ id }) => id));
    expect((await upgraded.check(facts.access)).body.sub).toBe('1');

    await insert(upgraded, 500, 'later', PASSWORD);
    const restarted = await startUaa(db, env, { clock });
    expect([await subjectAt(restarted, 'later'), (await restarted.newUser()).subject]).toEqual(
      Array(2).fill(expect.stringMatching(RANDOM)),
    );
    expect((await restarted.register('left')).status).toBe(409);
  });
});

describe('a stranger', () => {
  let uaa: Uaa;
  let api: AdminApi;
  let statusesFor: (username: string) => Promise<number[]>;
  beforeAll(async () => {
    uaa = await startUaa('sqlite', { UAA_SIGN_UP: 'true' });
    api = await adminApi(uaa);
    const hi = await startHi(uaa.url);
    statusesFor = async (username) => {
      const [browser, form] = [new UserAgent(), { username, password: PASSWORD, email: 'new@acme.test' }];
      return [
        (await call(`${hi.url}/user/registry`, { form })).status,
        (await browser.submit(await browser.visit(`${uaa.url}/sign-up`), form)).status,
      ];
    };
  });

  it("cannot take an address or a client's id as a name, which an administrator can give", async () => {
    await uaa.addClient({ client_id: 'Billing' });
    for (const name of ['ceo@acme.test', 'ceo＠acme.test'])
      expect(await statusesFor(name)).toEqual([400, 400]);
    for (const name of ['Billing', 'bílling', 'service-hi', 'Service-Hi'])
      expect(await statusesFor(name)).toEqual([409, 409]);
    expect((await api('POST', 'users', { username: 'ceo@acme.test', password: PASSWORD })).status).toBe(201);
  });

  it('cannot take the name of someone who was deleted or renamed, in SQL too, until an administrator frees it', async () => {
    for (const name of ['ann', 'bob', 'cy']) await uaa.register(name);
    await insert(uaa, 500, 'dee', PASSWORD);
    await uaa.login('dee');
    await api('DELETE', 'users/ann');
    await uaa.db.run(
      "DELETE FROM `user` WHERE username IN ('bob', 'dee'); UPDATE `user` SET username = 'cyril' WHERE username = 'cy'",
    );
    for (const name of ['ann', 'Änn', 'bob', 'cy', 'dee'])
      expect(await statusesFor(name)).toEqual([409, 409]);

    expect([
      (await api('DELETE', 'deleted-usernames/ann')).status,
      (await api('DELETE', 'deleted-usernames/ann')).status,
    ]).toEqual([204, 404]);
    expect((await callCommand(['user', 'free-name', 'bob'], { env: uaa.env })).code).toBe(0);
    for (const name of ['ann', 'bob']) expect((await uaa.register(name)).status).toBe(200);
    expect((await api('DELETE', 'deleted-usernames/ann')).status).toBe(404);
    expect((await api('POST', 'users', { username: 'dee', password: PASSWORD })).status).toBe(201);
  });
});

it('does not count an address as verified that an administrator types over a verified one', async () => {
  const [uaa, browser] = [await startUaa(), new UserAgent()];
  const [{ users, userQueries }, api] = [await administrationOf(uaa), await adminApi(uaa)];
  await users.add(TESTER, { username: 'root', password: PASSWORD }, ['ROLE_UAA_ADMIN']);
  await users.add(TESTER, {
    username: 'ann',
    password: PASSWORD,
    email: 'ann@acme.test',
    emailVerified: true,
  });
  await browser.complete(`${uaa.url}/login`, 'root');
  const open = () => browser.visit(`${uaa.url}/console/user?name=ann`);
  async function isVerifiedAfter(page: Page, email: string) {
    const emailVerified = /name="emailVerified" value="(\w+)"/.exec(page.text)?.[1] ?? 'on';
    await browser.submit(page, { action: 'profile', email, emailVerified }, page.url);
    const saved = await userQueries.get('ann');
    expect(saved.email).toBe(email);
    return saved.emailVerified;
  }
  const page = await open();
  expect(await isVerifiedAfter(page, 'ann@acme.test')).toBe(true);
  // Twice, as by a double click.
  expect([
    await isVerifiedAfter(page, 'typo@acme.test'),
    await isVerifiedAfter(page, 'typo@acme.test'),
  ]).toEqual([false, false]);
  expect(await isVerifiedAfter(await open(), 'typo@acme.test')).toBe(true);
  expect((await api('PATCH', 'users/ann', { email: 'other@acme.test' })).body.emailVerified).toBe(false);
});
