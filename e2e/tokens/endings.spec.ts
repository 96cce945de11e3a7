import { Parameters } from '@nest-uaa/platform';
import {
  type Answer,
  call,
  describeEachDatabase,
  describeEachServer,
  sleep,
  TestClock,
  times,
} from '@nest-uaa/test-support';
import { adminApi, type AdminApi, administrationOf, TESTER } from '../support/admin.js';
import { Gate, pauseStatements, seededPauses } from '../support/interleaving.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';
import { springJwt, UAA_JWT_SECRET } from '../support/spring-jwt.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const GRANTS = 'authorization_code,implicit,refresh_token,password,client_credentials,by_name';

describeEachDatabase('work under way', (dialect) => {
  const pause = seededPauses(20261220);
  const [minting, identifying] = [new Gate(), new Gate()];
  let replicas: Uaa[];
  let admin: AdminApi;

  beforeAll(async () => {
    const extension = {
      claims: minting.pass,
      grants: {
        by_name: (request) => identifying.pass().then(() => request.issueFor(request.require('username'))),
      },
    };
    const first = await startUaa(dialect, {}, { extension });
    // The replica that ends things has a clock that is a minute behind.
    const clock = new TestClock();
    clock.advance(-60);
    replicas = [first, await startUaa(first.db, {}, { extension, clock })];
    admin = await adminApi(replicas[1]);
    for (const replica of replicas) pauseStatements(replica, pause);
  });

  async function cast() {
    const [uaa] = replicas;
    const client = await webClient(uaa, { authorized_grant_types: GRANTS, autoapprove: 'true' });
    const { username } = await uaa.newUser();
    return { client, username, browser: new UserAgent() };
  }
  type Cast = Awaited<ReturnType<typeof cast>>;

  const ask = async (...request: Parameters<AdminApi>) =>
    expect((await admin(...request)).status).toBeLessThan(300);
  const OF_USER = {
    reset: ({ username }: Cast) => ask('PUT', `users/${username}/password`, { password: 'another-one' }),
    'sign-out': ({ username }: Cast) => ask('POST', `users/${username}/sign-out`),
    'disable and enable': async ({ username }: Cast) => {
      for (const enabled of [false, true]) await ask('PATCH', `users/${username}`, { enabled });
    },
  };
  const withdrawal = ({ username, client }: Cast) =>
    ask('DELETE', `approvals?username=${username}&clientId=${client.id}`);
  const revocation = ({ client }: Cast) => ask('DELETE', `tokens?clientId=${client.id}`);

  /** Requests that have shown their proof go on at seeded moments around the ending, and one only after it. */
  async function race<Result>(gate: Gate, requests: (() => Promise<Result>)[], end: () => Promise<unknown>) {
    const { releases, answers } = await gate.hold(requests);
    const ending = end();
    await Promise.all(
      releases.map((release, index) => (index === 0 ? ending : pause(4 * index)).finally(release)),
    );
    return answers;
  }

  async function expectAllEnded(answers: Answer[], { client }: Cast) {
    expect(answers.map(({ status }) => status).filter((status) => ![200, 400, 401].includes(status))).toEqual(
      [],
    );
    for (const { body } of answers.filter(({ status }) => status === 200)) {
      expect((await call(`${replicas[0].url}/users/current`, { bearer: body.access_token })).status).toBe(
        401,
      );
      if (body.refresh_token)
        expect((await replicas[0].refresh(body.refresh_token, client.basic)).status).toBe(400);
    }
  }

  const FORMS = {
    password: async ({ username }: Cast) => ({ grant_type: 'password', username, password: PASSWORD }),
    "returning user's password": async ({ username, client }: Cast) => {
      await replicas[0].login(username, PASSWORD, client.basic);
      return { grant_type: 'password', username, password: PASSWORD };
    },
    refresh: async ({ username, client }: Cast) => ({
      grant_type: 'refresh_token',
      refresh_token: (await replicas[0].login(username, PASSWORD, client.basic)).body.refresh_token,
    }),
    code: async ({ username, client, browser }: Cast) => ({
      grant_type: 'authorization_code',
      code: await client.code(username, { code_challenge: '', code_challenge_method: '' }, browser),
    }),
  };

  async function grantsRace(
    gate: Gate,
    formOf: (all: Cast) => Promise<Record<string, string>>,
    end: (all: Cast) => Promise<unknown>,
  ) {
    const all = await cast();
    const requests = [];
    for (let index = 0; index < 5; index++) {
      const form = await formOf(all);
      requests.push(() => replicas[index % 2].token(form, all.client.basic));
    }
    const answers = await race<Answer>(gate, requests, () => end(all));
    await expectAllEnded(answers, all);
    expect(answers.some(({ status }) => status !== 200)).toBe(true);
  }

  describe.each(Object.entries({ ...OF_USER, withdrawal, 'revocation of the client': revocation }))(
    'at a %s',
    (_name, end) => {
      it.each(Object.entries(FORMS))('gets nothing from a %s grant', (_grant, formOf) =>
        grantsRace(minting, formOf, end),
      );

      it("gets nothing from an extension's grant", () =>
        grantsRace(identifying, async ({ username }) => ({ grant_type: 'by_name', username }), end));
    },
  );

  it.each(
    Object.entries({
      revocation,
      'new secret and a revocation': async (all: Cast) => {
        await ask('POST', `clients/${all.client.id}/secret`, { overlapSeconds: 0 });
        await revocation(all);
      },
      'deletion and a namesake': async ({ client }: Cast) => {
        await ask('DELETE', `clients/${client.id}`);
        await ask('POST', 'clients', { clientId: client.id, scopes: ['read'] });
      },
    }),
  )("gets no client's own token past a %s", (_name, end) =>
    grantsRace(minting, async () => ({ grant_type: 'client_credentials' }), end),
  );

  it('is not disturbed by endings that are not its own', async () => {
    const [all, other] = [await cast(), await cast()];
    await all.client.code(all.username, {}, all.browser);
    const answers = await race(
      minting,
      [0, 1].map((index) => () => replicas[index].login(all.username, PASSWORD, all.client.basic)),
      async () => {
        await withdrawal({ ...other, username: all.username });
        await OF_USER.reset(other);
        await all.browser.submit(await all.browser.visit(`${replicas[0].url}/logout`));
        await ask('PUT', `users/${all.username}/roles/ROLE_NEW`);
        await ask('POST', `clients/${all.client.id}/secret`, {});
      },
    );
    for (const { body } of answers) expect((await replicas[0].check(body.access_token)).status).toBe(200);
  });

  it.each(Object.entries(OF_USER))('starts no browser session past a %s', async (_name, end) => {
    const all = await cast();
    const browsers = [new UserAgent(), new UserAgent(), new UserAgent()];
    const pages = await Promise.all(browsers.map((browser) => browser.visit(`${replicas[0].url}/login`)));
    await race(
      new Gate().after(replicas[0], 'firstMatch'),
      browsers.map((browser, index) => () => browser.signIn(pages[index], all.username)),
      () => end(all),
    );
    for (const browser of browsers) expect((await browser.call(`${replicas[0].url}/`)).status).toBe(302);
  });

  it.each(
    Object.entries({
      ...OF_USER,
      logout: async ({ browser }: Cast) => browser.submit(await browser.visit(`${replicas[1].url}/logout`)),
    }),
  )('gets no code from a session that a %s ends', async (_name, end) => {
    const all = await cast();
    await all.client.code(all.username, {}, all.browser);
    const cookie = all.browser.jar.getCookieStringSync(`${replicas[0].url}/`);
    let isEnded = false;
    const codes: string[] = [];
    const asking = times(4, async () => {
      while (!isEnded) codes.push(answerIn(await call(all.client.url(), { headers: { cookie } })).code);
    });
    while (codes.length < 4) await sleep(5);
    await end(all).finally(() => (isEnded = true));
    await asking;
    for (const code of codes.filter(Boolean)) expect((await all.client.exchange(code)).status).toBe(400);
  });

  it.each(Object.entries(OF_USER))(
    'does not change a password on the account page past a %s',
    async (name, end) => {
      const all = await cast();
      const page = await all.browser.complete(`${replicas[0].url}/account`, all.username);
      const form = { action: 'password', current: PASSWORD, password: 'the-thiefs', again: 'the-thiefs' };
      const [answer] = await race(
        new Gate().after(replicas[0], 'hash'),
        [() => all.browser.submit(page, form)],
        () => end(all),
      );
      expect([answer.status, answer.text]).toEqual([403, expect.stringContaining('signed out')]);
      expect(
        (await replicas[0].login(all.username, name === 'reset' ? 'another-one' : PASSWORD)).status,
      ).toBe(200);
    },
  );

  describe.each(
    Object.entries({
      'signed out': OF_USER['sign-out'],
      'stripped of the role': ({ username }: Cast) => ask('DELETE', `users/${username}/roles/ROLE_UAA_ADMIN`),
    }),
  )('of an administrator who is %s meanwhile', (_name, end) => {
    it.each(['API', 'console'])('adds no user through the %s', async (way) => {
      const [all, [uaa]] = [await cast(), replicas];
      await ask('PUT', `users/${all.username}/roles/ROLE_UAA_ADMIN`);
      await ask('PATCH', `clients/${all.client.id}`, { scopes: ['uaa.admin'] });
      const bearer = (await uaa.login(all.username, PASSWORD, all.client.basic)).body.access_token;
      const page = await all.browser.complete(`${uaa.url}/console/users`, all.username);
      const json = { username: `friend-of-${all.username}`, password: PASSWORD };
      const add = () =>
        way === 'API'
          ? call(`${uaa.url}/admin/users`, { bearer, json })
          : all.browser.submit(page, { action: 'add', ...json }, page.url);
      const [{ status }] = await race<Answer>(new Gate().after(replicas[0], 'hash'), [add], () => end(all));
      expect([401, 403]).toContain(status);
      expect((await admin('GET', `users/${json.username}`)).status).toBe(404);
    });
  });

  it("ends a client's newest token when the server's clock is ahead of the command's", async () => {
    const uaa = await startUaa(dialect);
    uaa.clock.advance(5);
    const bearer = await uaa.clientToken();
    await (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'service-hi' });
    expect((await call(`${uaa.url}/users/current`, { bearer })).status).toBe(401);
    expect((await uaa.check(await uaa.clientToken())).status).toBe(200);
  });

  it('makes one row for a new role, however many are given it at once', async () => {
    const users = await times(5, () => replicas[0].newUser());
    await times(10, (index) => ask('PUT', `users/${users[index % 5].username}/roles/ROLE_ONCE`));
    const [role, ...more] = await replicas[0].db.select("SELECT id FROM role WHERE name = 'ROLE_ONCE'");
    expect(more).toEqual([]);
    expect(await replicas[0].db.select(`SELECT 1 FROM user_role WHERE role_id = ${role.id}`)).toHaveLength(5);
  });
});

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const JWT = { UAA_TOKEN_FORMAT: 'jwt', UAA_JWT_SECRET };

const declareLeak = async (uaa: Uaa) =>
  (await administrationOf(uaa)).keys.rotate(TESTER, { discardOld: true });
const revokeClient = async (uaa: Uaa) =>
  (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'service-hi' });

describeEachDatabase('a request that has read its token just before a revocation', (dialect) => {
  it.each([
    ['of its client', revokeClient],
    ['of all JWTs', declareLeak],
  ])('%s gets no JWT in exchange', async (_name, revoke) => {
    const uaa = await startUaa(dialect, JWT);
    await uaa.addClient({
      client_id: 'orders',
      client_secret: 's',
      scope: 'server',
      authorized_grant_types: EXCHANGE,
    });
    const form = {
      grant_type: EXCHANGE,
      subject_token: (await uaa.newUser()).access,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    };
    expect((await uaa.token(form, 'orders:s')).status).toBe(200);
    const gate = new Gate().after(uaa, 'read', 'TokenReader');
    const { releases, answers } = await gate.hold([() => uaa.token(form, 'orders:s')]);
    await revoke(uaa);
    releases[0]();
    expect((await answers)[0].body).toMatchObject({ error: 'invalid_grant' });
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it.each(['false', 'true'])(
    'of all JWTs gets nothing signed by the new key for a refresh JWT (strict: %s)',
    async (UAA_FORCE_STRICT) => {
      const uaa = await startUaa(dialect, { ...JWT, UAA_FORCE_STRICT });
      await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
      const forged = await springJwt({ ati: 'a' });
      const { releases, answers } = await new Gate()
        .after(uaa, 'read', 'TokenReader')
        .hold([() => uaa.refresh(forged)]);
      await declareLeak(uaa);
      releases[0]();
      expect((await answers)[0].body).toMatchObject({
        error_description: 'The grant was revoked while this request was under way',
      });
    },
  );
});

describeEachServer("a change that an administrator's JWT has begun", (dialect) => {
  it('is made before the declaration of a leak is acknowledged', async () => {
    const uaa = await startUaa(dialect, JWT);
    await uaa.addClient({
      client_id: 'ops',
      client_secret: 's',
      scope: 'uaa.admin',
      authorities: 'ROLE_UAA_ADMIN',
    });
    const [bearer, json] = [await uaa.clientToken('ops:s'), { clientId: 'late', scopes: ['read'] }];
    const { releases, answers } = await new Gate()
      .after(uaa, 'lock', 'TokenReader')
      .hold([() => call(`${uaa.url}/admin/clients`, { bearer, json })]);
    const declared = declareLeak(uaa).then(() =>
      uaa.db.select("SELECT 1 FROM uaa_audit WHERE type = 'client_added'"),
    );
    await Promise.race([declared, sleep(1000)]);
    releases[0]();
    expect((await answers)[0].status).toBe(201);
    expect(await declared).toHaveLength(1);
  });
});
