import { type Answer, call, createDatabase, describeEachDatabase, times } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { PASSWORD, SERVICE_HI, startHi, startUaa, type Uaa, type Variables } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';

describe('throttling', () => {
  const LIMITS = {
    UAA_TRUSTED_PROXIES: 'loopback',
    UAA_GUESS_LIMIT: '3',
    UAA_SECRET_GUESS_LIMIT: '3',
    UAA_SPRAY_LIMIT: '6',
    UAA_REGISTRATION_LIMIT: '2',
  };
  let replicas: Uaa[];
  let turn = 0;
  beforeAll(async () => {
    const first = await startUaa('sqlite', LIMITS);
    replicas = [first, await startUaa(first.db, LIMITS, { clock: first.clock })];
  });
  const post = (address: string, path: string, basic: string, form: Variables) =>
    call(replicas[turn++ % 2].url + path, { basic, form, headers: { 'x-forwarded-for': address } });
  const login = (address: string, username: string, password = PASSWORD) =>
    post(address, '/oauth/token', SERVICE_HI, { grant_type: 'password', username, password });
  async function statuses(count: number, attempt: (index: number) => Promise<Answer>) {
    const seen: number[] = [];
    for (let index = 0; index < count; index++) seen.push((await attempt(index)).status);
    return seen;
  }

  it('stops a guesser across replicas, but not the victim or the neighbours', async () => {
    const [victim, neighbour] = [await replicas[0].newUser(), await replicas[0].newUser()];
    for (const name of [victim.username, 'nobody'])
      expect(await statuses(4, () => login('192.0.2.1', name, 'wrong'))).toEqual([400, 400, 400, 429]);
    const refused = await login('192.0.2.1', victim.username.toUpperCase());
    expect([refused.status, Number(refused.headers['retry-after']) > 0]).toEqual([429, true]);
    expect((await login('192.0.2.2', victim.username)).status).toBe(200);
    expect((await login('192.0.2.1', neighbour.username)).status).toBe(200);
    replicas[0].clock.advance(301);
    expect((await login('192.0.2.1', victim.username)).status).toBe(200);
  });

  it('counts an IPv6 network as one source, and lets an operator unlock', async () => {
    const { username } = await replicas[0].newUser();
    expect(await statuses(4, (index) => login(`2001:db8::${index + 1}`, username, 'wrong'))).toEqual([
      400, 400, 400, 429,
    ]);
    const { users, userQueries } = await administrationOf(replicas[0]);
    expect((await userQueries.get(username)).locked).toBe(true);
    await users.unlock(TESTER, username);
    expect((await login('2001:db8::1', username)).status).toBe(200);
  });

  it('gives fewer tries while many sources attack one account, and stops spraying except for regulars', async () => {
    const { username } = await replicas[0].newUser();
    await statuses(15, (index) => login(`198.51.100.${index}`, username, 'wrong'));
    expect(await statuses(3, () => login('198.51.100.99', username, 'wrong'))).toEqual([400, 400, 429]);
    expect((await login('203.0.113.1', username)).status).toBe(200);
    expect((await statuses(7, (index) => login('203.0.113.1', `name${index}`, 'wrong'))).slice(5)).toEqual([
      400, 429,
    ]);
    expect((await login('203.0.113.1', username)).status).toBe(200);
  });

  it('does not tell a blocked guesser of a right secret, at any endpoint', async () => {
    await replicas[0].addClient({ client_id: 'app', client_secret: 'right' });
    const form = { grant_type: 'client_credentials', token: 'x' };
    for (const path of ['/oauth/token', '/oauth/introspect'])
      expect(await statuses(2, () => post('192.0.2.7', path, 'app:right', form))).toEqual([200, 200]);
    expect(await statuses(4, () => post('192.0.2.8', '/oauth/token', 'app:wrong', form))).toEqual([
      401, 401, 401, 429,
    ]);
    for (const path of ['/oauth/token', '/oauth/introspect', '/oauth/revoke'])
      expect((await post('192.0.2.8', path, 'app:right', form)).status).toBe(429);
    expect((await post('192.0.2.7', '/oauth/token', 'app:right', form)).status).toBe(200);
  });

  it('stops guessing on the device page and the login page', async () => {
    const { url, newUser } = replicas[0];
    const { username } = await newUser();
    const agent = new UserAgent();
    const page = await agent.complete(`${url}/device`, username);
    expect(await statuses(4, () => agent.submit(page, { user_code: 'BBBB-BBBB' }))).toEqual([
      400, 400, 400, 429,
    ]);
    const form = await agent.visit(`${url}/login`);
    expect(await statuses(4, () => agent.signIn(form, username, 'wrong'))).toEqual([200, 200, 200, 429]);
  });

  it('limits open registration by address across services, and can close it', async () => {
    const services = [
      await startHi(replicas[0].url, { TRUSTED_PROXIES: 'loopback' }),
      await startHi(replicas[1].url, { TRUSTED_PROXIES: 'loopback' }),
    ];
    const register = (url: string, address: string) =>
      call(`${url}/user/registry`, {
        form: { username: `open${turn++}`, password: PASSWORD },
        headers: { 'x-forwarded-for': address },
      });
    expect(await statuses(2, (index) => register(services[index].url, '192.0.2.9'))).toEqual([200, 200]);
    expect(await register(services[0].url, '192.0.2.9')).toMatchObject({
      status: 429,
      headers: { 'retry-after': expect.any(String) },
    });
    expect((await register(services[0].url, '192.0.2.10')).status).toBe(200);
    expect(
      (await register((await startHi(replicas[0].url, { OPEN_REGISTRATION: 'false' })).url, '192.0.2.11'))
        .status,
    ).toBe(403);
  });
});

const TRIGGER = 'CREATE TRIGGER refuse BEFORE INSERT ON uaa_throttle';
const REFUSING = {
  sqlite: [`${TRIGGER} BEGIN SELECT RAISE(ABORT, 'no'); END`, 'DROP TRIGGER refuse'],
  mysql: [`${TRIGGER} FOR EACH ROW SIGNAL SQLSTATE '45000'`, 'DROP TRIGGER refuse'],
  postgres: [
    'ALTER TABLE uaa_throttle ADD CONSTRAINT refuse CHECK (false) NOT VALID',
    'ALTER TABLE uaa_throttle DROP CONSTRAINT refuse',
  ],
};

describeEachDatabase('a database that takes no writes', (dialect) => {
  it('gives no free guesses at a secret, and the one that it missed is counted later, once', async () => {
    const db = await createDatabase(dialect);
    const { access } = await (await startUaa(db)).newUser();
    const uaa = await startUaa(db);
    const check = async (secret: string) => (await uaa.check(access, `service-hi:${secret}`)).status;
    const [refuse, allow] = REFUSING[dialect];
    await db.run(refuse);
    expect([await check('wrong'), await check('123456')]).toEqual([503, 503]);
    await db.run(allow);
    expect((await times(30, () => uaa.clientToken())).filter(Boolean)).toHaveLength(30);
    const hits = await db.select("SELECT MAX(hits) AS most FROM uaa_throttle WHERE subject <> ''");
    expect(hits).toEqual([{ most: 1 }]);
  });
});
