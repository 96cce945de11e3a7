import { createGuard } from '@nest-uaa/resource-server/express';
import { call, describeEachDatabase, eventually, later, times } from '@nest-uaa/test-support';
import express from 'express';
import { administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { listen } from '../support/listen.js';
import { PASSWORD, SERVICE_HI, startHi, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { CALLBACK, webClient } from '../support/web-client.js';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const APP = {
  scope: 'openid,profile,email,groups,offline_access,api',
  authorized_grant_types: 'authorization_code,refresh_token',
};
const STRICT = { profile: 'strict' };
const MODES = ['check_token', 'introspect', 'user_info', 'jwt'];

let uaa: Uaa;
beforeAll(async () => {
  uaa = await startUaa();
  await uaa.addClient({
    client_id: 'orders',
    client_secret: 's',
    scope: 'server,openid,api',
    authorized_grant_types: EXCHANGE,
  });
});

const introspect = (token: string, basic = SERVICE_HI) =>
  call(`${uaa.url}/oauth/introspect`, { basic, form: { token } });
const exchange = (subject_token: string, more = {}) =>
  uaa.token(
    {
      grant_type: EXCHANGE,
      subject_token,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      ...more,
    },
    'orders:s',
  );

async function guarded(options: object) {
  const guard = createGuard({ uaaUrl: uaa.url, clientId: 'service-hi', clientSecret: '123456', ...options });
  later(() => guard.close());
  const url = await listen(express().get('/', guard(), ({ caller }, response) => response.json(caller)));
  return (bearer: string) => call(url, { bearer });
}

describe("a strict client's token with only OpenID's scopes", () => {
  const SIGN_IN = { scope: 'openid profile email groups offline_access' };

  it.each(MODES)(
    'opens no API that checks by %s, while one with a further scope does',
    async (TOKEN_VALIDATION) => {
      const [{ username }, app] = [
        await uaa.newUser(),
        await webClient(uaa, APP, { ...STRICT, token_format: 'jwt' }),
      ];
      await (await administrationOf(uaa)).users.grantRole(TESTER, username, 'ROLE_ADMIN');
      const hi = await startHi(uaa.url, { TOKEN_VALIDATION });
      const [narrow, wide] = [
        await app.tokens(username, SIGN_IN),
        await app.tokens(username, { scope: 'openid api' }),
      ];
      expect([
        (await hi.get('/hello', narrow.access_token)).status,
        (await hi.get('/hello', wide.access_token)).text,
      ]).toEqual([401, 'hello!']);
    },
  );

  it('works at userinfo alone, is no JWT that a service could take on its signature, and says what to change', async () => {
    const [{ username }, app] = [
      await uaa.newUser(),
      await webClient(uaa, APP, { ...STRICT, token_format: 'jwt' }),
    ];
    const { access_token: bearer } = await app.tokens(username, SIGN_IN);
    expect(bearer).not.toContain('.');
    expect((await call(`${uaa.url}/userinfo`, { bearer })).body.preferred_username).toBe(username);
    expect((await introspect(bearer)).body).toEqual({ active: false });
    const refusals = [
      await uaa.check(bearer),
      await call(`${uaa.url}/users/current`, { bearer }),
      await exchange(bearer),
      await (await guarded({}))(bearer),
    ];
    expect(refusals.map(({ status }) => status)).toEqual([400, 401, 400, 401]);
    for (const { body } of refusals) expect(body.error_description).toContain('a further scope, such as api');
    const together = await call(`${uaa.url}/oauth/changes/check`, {
      basic: SERVICE_HI,
      json: { dialect: 'introspect', tokens: [bearer] },
    });
    expect(together.body).toEqual({ answers: [403] });
  });

  it('is what is left when the client loses its further scope, also in a cache', async () => {
    const [{ username }, app] = [await uaa.newUser(), await webClient(uaa, APP, STRICT)];
    const [{ access_token }, get] = [await app.tokens(username, { scope: 'openid api' }), await guarded({})];
    const exchanged = (await exchange(access_token)).body.access_token;
    const statuses = async () => [(await get(access_token)).status, (await get(exchanged)).status];
    expect(await statuses()).toEqual([200, 200]);
    await (await administrationOf(uaa)).clients.edit(TESTER, app.id, { scopes: ['openid'] });
    await eventually(async () => expect(await statuses()).toEqual([401, 401]));
  });

  it('works everywhere for a client of the spring profile, as it did', async () => {
    const [{ username }, app] = [await uaa.newUser(), await webClient(uaa, APP)];
    expect((await uaa.check((await app.tokens(username, SIGN_IN)).access_token)).status).toBe(200);
  });
});

it('says on the consent page that a scope which the client has made up lets it act for the user', async () => {
  const [{ username }, app, browser] = [
    await uaa.newUser(),
    await webClient(uaa, { scope: null }, STRICT),
    new UserAgent(),
  ];
  const page = await browser.signIn(await browser.visit(app.url({ scope: 'openid OpenID' })), username);
  expect(page.text).toContain('OpenID <small>Act for you');
});

describe('a token that names its audience', () => {
  it("passes a guard without a resourceId only under its client's id or Spring's default", async () => {
    const [{ access }, get] = [await uaa.newUser(), await guarded({})];
    const tryFor = async (audience: string) => get((await exchange(access, { audience })).body.access_token);
    expect([(await tryFor('service-hi')).status, (await tryFor('oauth2-resource')).status]).toEqual([
      200, 200,
    ]);
    expect(await tryFor('billing')).toMatchObject({
      status: 403,
      body: { error_description: expect.stringContaining('resourceId') },
    });
  });

  it('is refused at every endpoint when its resource is not declared', async () => {
    const [user, app, resource] = [await uaa.newUser(), await webClient(uaa), 'https://billing.test'];
    expect([
      (await uaa.token({ grant_type: 'client_credentials', resource })).body.error,
      (await uaa.refresh(user.refresh, SERVICE_HI, { resource })).body.error,
      (await exchange(user.access, { resource })).body.error,
      answerIn(await new UserAgent().visit(app.url({ resource }))).error,
    ]).toEqual(Array(4).fill('invalid_target'));
  });
});

it.each(MODES)(
  'gives a guard that checks by %s the subject of a user and of a client',
  async (validation) => {
    const basic = `jwt-${validation}:s`;
    await uaa.addClient({
      client_id: `jwt-${validation}`,
      client_secret: 's',
      additional_information: '{"token_format":"jwt"}',
    });
    const [user, get] = [await uaa.newUser(basic), await guarded({ validation })];
    expect([(await get(user.access)).body, (await get(await uaa.clientToken(basic))).body]).toMatchObject([
      { subject: user.subject, username: user.username },
      { subject: `jwt-${validation}`, name: `jwt-${validation}` },
    ]);
  },
);

describe('an app with a secret', () => {
  it("learns of its own tokens, and of no one else's", async () => {
    const [user, app] = [await uaa.newUser(), await webClient(uaa, APP, STRICT)];
    const own = await app.tokens(user.username, { scope: 'openid api' });
    const signIn = await app.tokens(user.username, { scope: 'openid' });
    const isActive = async (token: string) => (await introspect(token, app.basic)).body.active;
    expect([
      await isActive(own.access_token),
      await isActive(signIn.access_token),
      await isActive(user.access),
    ]).toEqual([true, true, false]);
    expect((await uaa.check(user.access, app.basic)).text).toBe(
      (await uaa.check('no-such-token', app.basic)).text,
    );
    for (const [path, json] of [
      ['', undefined],
      ['/confirm', { ids: [] }],
      ['/check', { dialect: 'introspect', tokens: [user.access] }],
    ])
      expect((await call(`${uaa.url}/oauth/changes${path}`, { basic: app.basic, json })).status).toBe(403);

    const get = await guarded({ clientId: app.id, clientSecret: 's' });
    expect([(await get(own.access_token)).status, (await get(signIn.access_token)).status]).toEqual([
      200, 401,
    ]);
    expect((await get(user.access)).body.error_description).toContain('kind service');
  });

  it('checks all tokens once it is a service too, or the operator names it', async () => {
    const user = await uaa.newUser();
    const both = await webClient(
      uaa,
      { authorized_grant_types: 'authorization_code,client_credentials' },
      STRICT,
    );
    const app = await webClient(uaa, APP, STRICT);
    const naming = await startUaa(uaa.db, { UAA_CHECK_TOKEN_ACCESS: `authenticated,${app.id}` });
    expect([
      (await uaa.check(user.access, both.basic)).status,
      (await naming.check(user.access, app.basic)).status,
    ]).toEqual([200, 200]);
  });
});

it('makes a client in the settings strict, unless it lists a grant that only spring has', async () => {
  const clients = [
    { clientId: 'silent', redirectUris: CALLBACK },
    { clientId: 'checker', secret: 's' },
    { clientId: 'old', scopes: 'read', grantTypes: 'password' },
  ];
  const own = await startUaa(uaa.db, { UAA_CLIENTS: JSON.stringify(clients) });
  const user = await own.newUser();
  const asked = await call(`${own.url}/oauth/authorize?response_type=code&client_id=silent&scope=read`);
  expect(answerIn(asked).error_description).toMatch(/code_challenge|PKCE/);
  expect([
    (await own.login(user.username, PASSWORD, 'old:')).status,
    (await own.check(user.access, 'checker:s')).status,
  ]).toEqual([200, 200]);
  expect((await callCommand(['doctor'], { env: own.env })).stdout).toMatch(
    /name no profile are strict[^]*"silent",\s+"checker"\)/,
  );
});

describeEachDatabase('a no on the consent page', (dialect) => {
  const BILLING = { uri: 'https://billing.test', name: 'Billing', scopes: ['read', 'write'] };

  async function setUp(row = {}) {
    const own = await startUaa(dialect, { UAA_RESOURCES: JSON.stringify([BILLING]) });
    const [user, app, browser] = [await own.newUser(), await webClient(own, row), new UserAgent()];
    const earlier = await app.tokens(user.username, { scope: 'read write' }, browser);
    const ask = (scope: string, more = {}) => browser.visit(app.url({ scope, prompt: 'consent', ...more }));
    const statuses = async () => [
      (await own.check(earlier.access_token)).status,
      (await own.refresh(earlier.refresh_token, app.basic)).status,
      (await own.check(user.access)).status,
    ];
    return { own, app, browser, ask, statuses };
  }

  it('ends the earlier tokens that have that scope, and gives a narrower one to each of two clicks', async () => {
    const { own, app, browser, ask, statuses } = await setUp();
    const page = await ask('read write');
    for (const answer of await times(2, () => browser.approve(page, ['read']))) {
      const { access_token } = (await app.exchange(answerIn(answer).code)).body;
      expect((await own.check(access_token)).body.scope).toEqual(['read']);
    }
    expect(await statuses()).toEqual([400, 400, 200]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('ends them when all is denied, also where no approval was stored', async () => {
    const { browser, ask, statuses } = await setUp({ autoapprove: 'true' });
    expect(
      answerIn(await browser.submit(await ask('write'), { deny: '', user_oauth_approval: 'false' })).error,
    ).toBe('access_denied');
    expect(await statuses()).toEqual([400, 400, 200]);
  });

  it('ends them when it is about one resource, at which they work too', async () => {
    const { browser, ask, statuses } = await setUp();
    await browser.approve(await ask('read write', { resource: BILLING.uri }), ['read']);
    expect(await statuses()).toEqual([400, 400, 200]);
  });

  it('leaves them alone when it is to something that the app never had', async () => {
    const { browser, ask, statuses } = await setUp();
    await browser.approve(await ask('read openid'), ['read']);
    expect(await statuses()).toEqual([200, 200, 200]);
  });
});

it('has the doctor name the clients and users that an upgrade concerns, and only before it', async () => {
  const own = await startUaa();
  const strict = (more = {}) => JSON.stringify({ ...STRICT, ...more });
  const app = { ...APP, client_secret: 's', web_server_redirect_uri: CALLBACK };
  await own.addClient({
    ...app,
    client_id: 'wiki',
    scope: 'openid,profile',
    additional_information: strict(),
  });
  await own.addClient({
    client_id: 'reports',
    client_secret: 's',
    resource_ids: 'billing',
    additional_information: strict({ token_format: 'jwt' }),
  });
  await (await administrationOf(own)).users.add(TESTER, { username: 'ann@acme.test', password: PASSWORD });
  async function found() {
    const { findings } = JSON.parse((await callCommand(['doctor', '--json'], { env: own.env })).stdout);
    return Object.fromEntries(
      findings.map(({ code, message }) => [code, /in all: "(.*)"/.exec(message)?.[1]]),
    );
  }
  const expected = {
    'sign-in-only': 'wiki',
    'own-tokens-only': 'wiki',
    'named-audience': 'reports',
    'short-jwts': 'reports',
    'address-as-name': 'ann@acme.test',
  };
  expect(Object.keys(await found()).filter((code) => code in expected)).toEqual([]);
  await own.db.run("DROP TABLE uaa_subject; DELETE FROM uaa_migration WHERE name LIKE 'SubjectTable%'");
  expect(await found()).toMatchObject(expected);
});
