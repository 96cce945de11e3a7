import {
  type Answer,
  call,
  describeEachDatabase,
  eventually,
  later,
  sleep,
  times,
} from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import {
  PASSWORD,
  SERVICE_HI,
  startEureka,
  startUaa,
  type Uaa,
  type Variables,
} from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';

function tally(answers: Answer[]) {
  const counts: Record<number, number> = {};
  for (const { status } of answers) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

describeEachDatabase('guessing in parallel', (dialect) => {
  const env = { UAA_TRUSTED_PROXIES: 'loopback', UAA_RELAY_CLIENTS: 'service-hi,browser' };
  let replicas: Uaa[];
  beforeAll(async () => {
    const first = await startUaa(dialect, env);
    replicas = [first, await startUaa(first.db, env, { clock: first.clock })];
  });
  const form = { grant_type: 'client_credentials' };

  it.each(['different', 'equal'])('gets 20 verdicts on %s secrets from two replicas', async (kind) => {
    await replicas[0].addClient({ client_id: kind, client_secret: 'right' });
    const answers = await times(150, (index) =>
      replicas[index % 2].token(form, `${kind}:wrong${kind === 'equal' ? '' : index}`),
    );
    expect(tally(answers)).toEqual({ 401: 20, 429: 130 });
  });

  it('has no more passwords hashed than the limit, and no more device codes judged', async () => {
    const [uaa] = replicas;
    const [{ username }, browser] = [await uaa.newUser(), new UserAgent()];
    const page = await browser.complete(`${uaa.url}/device`, username);
    expect(
      tally(await times(50, (index) => browser.submit(page, { user_code: 'B'.repeat(index + 1) }))),
    ).toEqual({ 400: 10, 429: 40 });
    const compare = jest.spyOn(bcrypt, 'compare');
    later(() => compare.mockRestore());
    expect(tally(await times(50, (index) => uaa.login(username, `wrong${index}`)))).toEqual({
      400: 10,
      429: 40,
    });
    expect(compare).toHaveBeenCalledTimes(10);
  });

  it('refuses no right answer, also after a typing mistake, and writes nothing for one otherwise', async () => {
    const { username } = await replicas[0].newUser();
    const counters = () => replicas[0].db.select('SELECT * FROM uaa_throttle ORDER BY id');
    const before = await counters();
    expect(tally(await times(40, (index) => replicas[index % 2].login(username)))).toEqual({ 200: 40 });
    expect(await counters()).toEqual(before);
    await replicas[0].login(username, 'wrong');
    expect(tally(await times(40, (index) => replicas[index % 2].login(username)))).toEqual({ 200: 40 });
  });

  it("keeps a client working beside some wrong secrets, but not beside a guesser's endless ones", async () => {
    const [uaa] = replicas;
    await uaa.addClient({ client_id: 'regular', client_secret: 'right' });
    const asClient = async () => [
      (await uaa.token(form, 'regular:right')).status,
      (await uaa.check('x', 'regular:right')).status,
    ];
    expect(await asClient()).toEqual([200, 400]);
    await times(120, () => uaa.token(form, 'regular:outdated'));
    expect(await asClient()).toEqual([200, 400]);
    await times(100, (index) => uaa.token(form, `regular:wrong${index}`));
    expect(await asClient()).toEqual([429, 429]);
    uaa.clock.advance(301);
    expect(await asClient()).toEqual([200, 400]);
  });

  it("does not let the owner's sign-ins give a guesser at the same address tries without end", async () => {
    const [uaa] = replicas;
    const { username } = await uaa.newUser();
    const answers: Answer[] = [];
    for (let round = 0; round < 7; round++) {
      answers.push(...(await times(9, (index) => uaa.login(username, `wrong${index}`))));
      await uaa.login(username);
    }
    expect(tally(answers)[400]).toBe(50);
  });

  it("counts by the user's address where a listed backend relays it", async () => {
    const { username } = await replicas[0].newUser();
    await replicas[0].addClient({ client_id: 'unlisted', client_secret: 's' });
    const relay = (address: string, password: string, basic = SERVICE_HI) =>
      call(`${replicas[0].url}/oauth/token`, {
        basic,
        form: { grant_type: 'password', username, password },
        headers: { 'x-user-address': address },
      });
    await times(10, (index) => relay('192.0.2.1', `wrong${index}`));
    expect([
      (await relay('192.0.2.1', PASSWORD)).status,
      (await relay('192.0.2.2', PASSWORD)).status,
    ]).toEqual([429, 200]);
    for (const refused of [
      await relay('192.0.2.3', PASSWORD, 'unlisted:s'),
      await relay('192.0.2.3', PASSWORD, 'browser:'),
      await relay('elsewhere', PASSWORD),
    ])
      expect(refused.body.error_description).toContain('X-User-Address');
  });

  it("lets a browser that has signed in before past a stranger's block, within a limit of its own", async () => {
    const [uaa] = replicas;
    const [victim, other] = [await uaa.newUser(), await uaa.newUser()];
    const [known, stranger] = [new UserAgent(), new UserAgent()];
    const attempt = async (browser: UserAgent, username: string, password?: string) =>
      browser.signIn(await browser.visit(`${uaa.url}/login`), username, password);
    await attempt(known, victim.username);
    await attempt(stranger, other.username);
    await times(10, (index) => attempt(stranger, victim.username, `wrong${index}`));
    expect((await attempt(stranger, victim.username)).status).toBe(429);
    expect((await attempt(known, victim.username)).text).toContain('Signed in');
    expect((await attempt(stranger, victim.username)).status).toBe(429);
    expect(tally(await times(12, (index) => attempt(known, victim.username, `wrong${index}`)))).toEqual({
      200: 10,
      429: 2,
    });
  });
});

describeEachDatabase('guessing at many names in parallel', (dialect) => {
  const env = { UAA_TRUSTED_PROXIES: 'loopback', UAA_SPRAY_LIMIT: '20' };
  let replicas: Uaa[];
  beforeAll(async () => {
    const first = await startUaa(dialect, env);
    replicas = [first, await startUaa(first.db, env, { clock: first.clock })];
    await first.addClient({ client_id: 'slow', client_secret: await bcrypt.hash('right', 4) });
    for (let index = 0; index < 100; index++)
      await first.addClient({ client_id: `client${index}`, client_secret: 'right' });
  });
  const from = (address: string, index: number, basic: string, form: Variables = {}) =>
    call(`${replicas[index % 2].url}/oauth/token`, {
      basic,
      form: { grant_type: 'client_credentials', ...form },
      headers: { 'x-forwarded-for': address },
    });
  const asClients = async (address: string, count: number, secret: string, first = 0) =>
    tally(await times(count, (index) => from(address, index, `client${first + index}:${secret}`)));

  /** A wrong guess that is being hashed until `finish` is called. */
  async function slowGuess(address: string) {
    let resolve!: (isRight: boolean) => void;
    const verdict = new Promise<boolean>((settle) => (resolve = settle));
    const compare = jest.spyOn(bcrypt, 'compare').mockImplementation(() => verdict);
    later(() => (resolve(false), compare.mockRestore()));
    const answer = from(address, 0, 'slow:wrong');
    await eventually(() => expect(compare).toHaveBeenCalled());
    return { finish: async () => (resolve(false), (await answer).status) };
  }

  it('has no more passwords hashed than the limit, at two replicas together', async () => {
    const compare = jest.spyOn(bcrypt, 'compare');
    later(() => compare.mockRestore());
    const answers = await times(100, (index) =>
      from('192.0.2.1', index, SERVICE_HI, {
        grant_type: 'password',
        username: `name${index}`,
        password: 'x',
      }),
    );
    expect(tally(answers)).toEqual({ 400: 20, 429: 80 });
    expect(compare).toHaveBeenCalledTimes(20);
  });

  it('does not tell a quick right guess while a slow wrong one fills the limit', async () => {
    await asClients('192.0.2.2', 19, 'wrong');
    const twentieth = await slowGuess('192.0.2.2');
    const right = asClients('192.0.2.2', 2, 'right', 50);
    await Promise.race([right, sleep(300)]);
    expect([await twentieth.finish(), await right]).toEqual([401, { 429: 2 }]);
  });

  it('refuses no right answer from a new address, even with one failure left', async () => {
    expect(await asClients('192.0.2.3', 40, 'right')).toEqual({ 200: 40 });
    expect(await asClients('192.0.2.3', 19, 'wrong', 80)).toEqual({ 401: 19 });
    expect(await asClients('192.0.2.3', 20, 'right', 40)).toEqual({ 200: 20 });
    expect(await asClients('192.0.2.3', 20, 'wrong', 60)).toEqual({ 401: 1, 429: 19 });
    expect(await asClients('192.0.2.3', 60, 'right')).toEqual({ 200: 60 });
  });

  it('lets no right answer wait for a slow neighbour while there is room', async () => {
    const neighbour = await slowGuess('192.0.2.4');
    expect(await asClients('192.0.2.4', 70, 'right')).toEqual({ 200: 70 });
    expect(await neighbour.finish()).toBe(401);
  });

  it('starts the window at the first failure, not at a right answer', async () => {
    await asClients('192.0.2.5', 1, 'right');
    replicas[0].clock.advance(290);
    expect(await asClients('192.0.2.5', 20, 'wrong', 1)).toEqual({ 401: 20 });
    replicas[0].clock.advance(20);
    expect(await asClients('192.0.2.5', 5, 'wrong', 30)).toEqual({ 429: 5 });
  });

  it('answers 503 to one that waits too long for a place, and frees places that were never given back', async () => {
    await asClients('192.0.2.6', 19, 'wrong');
    await slowGuess('192.0.2.6');
    let waiter: Answer | undefined;
    void from('192.0.2.6', 1, 'client50:right').then((answer) => (waiter = answer));
    await sleep(300);
    replicas[0].clock.advance(11);
    await eventually(() => expect(waiter?.status).toBe(503));
    replicas[0].clock.advance(20);
    expect(await asClients('192.0.2.6', 1, 'right', 50)).toEqual({ 200: 1 });
  });
});

it.each([
  ["the registry's password", '/eureka/apps', (secret: string) => ({ basic: `eureka:${secret}` })],
  ['the metrics token', '/actuator/prometheus', (secret: string) => ({ bearer: secret })],
])('guessing at %s is limited for each address', async (_name, path, credentials) => {
  const env: Variables = { REGISTRY_PASSWORD: 'right', METRICS_TOKEN: 'right', TRUSTED_PROXIES: 'loopback' };
  const { url, clock } = await startEureka(env);
  const ask = (address: string, secret?: string) =>
    call(url + path, { ...(secret && credentials(secret)), headers: { 'x-forwarded-for': address } });
  expect(tally(await times(25, () => ask('192.0.2.1')))).toEqual({ 401: 25 });
  expect(tally(await times(50, (index) => ask('192.0.2.1', `wrong${index}`)))).toEqual({ 401: 20, 429: 30 });
  expect(await ask('192.0.2.1', 'right')).toMatchObject({
    status: 429,
    headers: { 'retry-after': expect.any(String) },
  });
  expect((await ask('192.0.2.2', 'right')).status).toBe(200);
  clock.advance(301);
  expect((await ask('192.0.2.1', 'right')).status).toBe(200);
});
