import { generateKeyPairSync } from 'node:crypto';
import { runDoctor } from '@nest-uaa/auth-service';
import { call, eventually } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { decodeJwt } from 'jose';
import { adminApi, type AdminApi } from '../support/admin.js';
import { PASSWORD, SERVICE_HI, startHi, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

let uaa: Uaa;
let admin: AdminApi;
let username: string;
beforeAll(async () => {
  uaa = await startUaa();
  admin = await adminApi(uaa);
});
beforeEach(async () => {
  ({ username } = await uaa.newUser());
});

it('answers login_required when someone other than the user in id_token_hint signs in', async () => {
  const [client, other] = [await webClient(uaa), await uaa.newUser()];
  const url = client.url({
    id_token_hint: (await client.tokens(username, { scope: 'openid' })).id_token,
    state: 's',
  });
  const browser = new UserAgent();
  for (let round = 0; round < 2; round++)
    expect(answerIn(await browser.complete(url, other.username))).toMatchObject({
      error: 'login_required',
      state: 's',
    });
  expect(answerIn(await browser.complete(url, username))).toHaveProperty('code');
});

it('revokes only on a replay of a code that is otherwise valid', async () => {
  const [client, stranger] = [
    await webClient(uaa, { client_secret: null }),
    await webClient(uaa, { client_secret: null }),
  ];
  const code = await client.code(username);
  expect((await stranger.exchange(code)).status).toBe(400);
  const { access_token: token } = (await client.exchange(code)).body;
  for (const answer of [
    await stranger.exchange(code, { code_verifier: '' }),
    await client.exchange(code, { code_verifier: '' }),
    await client.exchange(code, { code_verifier: 'x'.repeat(43) }),
    await client.exchange(code, { redirect_uri: 'https://evil.test/' }),
  ])
    expect(answer.body.error_description).toBe('Invalid authorization code');
  expect((await uaa.check(token)).status).toBe(200);
  await client.exchange(code);
  expect((await uaa.check(token)).status).toBe(400);
});

it('ignores offline_access in the implicit flow', async () => {
  const [client, browser] = [await webClient(uaa), new UserAgent()];
  const answer = answerIn(
    await browser.complete(client.url({ response_type: 'token', scope: 'read offline_access' }), username),
  );
  expect(answer.scope).toBe('read');
  await browser.submit(await browser.visit(`${uaa.url}/logout`));
  expect((await uaa.check(answer.access_token)).status).toBe(400);
});

it('keeps back the name from a client for which the user has unticked profile, until they tick it', async () => {
  const [client, browser] = [await webClient(uaa, { scope: 'openid,profile' }), new UserAgent()];
  const names = async (tokens) => {
    const { access_token: bearer } = (await uaa.refresh(tokens.refresh_token, client.basic)).body;
    return [
      decodeJwt(tokens.id_token).preferred_username,
      (await call(`${uaa.url}/userinfo`, { bearer })).body.preferred_username,
    ];
  };
  const consent = await browser.signIn(
    await browser.visit(client.url({ scope: 'openid profile' })),
    username,
  );
  const { code } = answerIn(await browser.approve(consent, ['openid']));
  expect(await names((await client.exchange(code)).body)).toEqual([undefined, undefined]);
  expect(await names(await client.tokens(username, { scope: 'openid' }, browser))).toEqual([
    undefined,
    undefined,
  ]);
  expect(await names(await client.tokens(username, { scope: 'openid profile' }, browser))).toEqual([
    username,
    username,
  ]);
});

it('gives an at+jwt an expiry, though its client has none', async () => {
  const { secret } = (
    await admin('POST', 'clients', {
      clientId: 'lasting',
      scopes: ['a'],
      tokenFormat: 'jwt',
      accessTokenSeconds: 0,
    })
  ).body;
  const { exp, iat } = decodeJwt(await uaa.clientToken(`lasting:${secret}`));
  expect(exp! - iat!).toBe(43_200);
});

it.each([
  ['another loopback port', null, 'http://127.0.0.1:3000/cb', 'http://127.0.0.1:3001/cb', true],
  [
    'any loopback port, with an empty hashed secret',
    bcrypt.hashSync('', 4),
    'http://[::1]/cb',
    'http://[::1]:3001/cb',
    true,
  ],
  ['a private scheme', null, 'com.example.app:/cb', 'com.example.app:/cb', true],
  ['its registered port', null, 'http://127.0.0.1:3000/cb', 'http://127.0.0.1:3000/cb', false],
  ['another port, with a secret', 's', 'http://127.0.0.1/cb', 'http://127.0.0.1:3001/cb', false],
])(
  'decides whether an approved client must be shown again when it asks for %s',
  async (_name, client_secret, registered, redirect_uri, isShown) => {
    const client = await webClient(uaa, {
      client_secret,
      web_server_redirect_uri: registered,
      autoapprove: 'true',
    });
    const browser = new UserAgent();
    await client.code(username, { redirect_uri }, browser);
    expect((await browser.call(client.url({ redirect_uri }))).text.includes('user_oauth_approval')).toBe(
      isShown,
    );
    expect(answerIn(await browser.call(client.url({ redirect_uri, prompt: 'none' }))).error).toBe(
      isShown ? 'consent_required' : undefined,
    );
  },
);

it('gives a strict client no http:// address beyond loopback, but lets a stored one be', async () => {
  const add = (clientId: string, fields: object) =>
    admin('POST', 'clients', { clientId, scopes: ['a'], ...fields });
  const local = ['http://127.0.0.1/cb', 'http://[::1]:80/cb', 'http://localhost:3000/cb', 'app.example:/cb'];
  expect((await add('local', { redirectUris: local })).status).toBe(201);
  for (const uri of [
    'http://app.example/cb',
    'HTTP://app.example',
    'http://localhost:80@app.example/',
    'http://127.0.0.1.example/',
  ]) {
    expect((await add('plain', { redirectUris: [uri] })).body).toMatchObject({ field: 'redirectUris' });
    expect((await admin('PATCH', 'clients/local', { postLogoutRedirectUris: [uri] })).status).toBe(400);
  }
  await add('old', { profile: 'spring', redirectUris: ['http://app.example/cb'] });
  expect((await admin('PATCH', 'clients/old', { profile: 'strict' })).status).toBe(400);

  const stored = await webClient(
    uaa,
    { web_server_redirect_uri: 'http://app.example/cb' },
    { profile: 'strict' },
  );
  expect((await admin('PATCH', `clients/${stored.id}`, { name: 'New' })).status).toBe(200);
  expect(await stored.tokens(username)).toHaveProperty('access_token');
  expect((await runDoctor(uaa.env)).findings).toContainEqual(
    expect.objectContaining({ code: 'http-redirect-uri', message: expect.stringContaining(stored.id) }),
  );
});

it.each([
  [200, true],
  [2000, false],
])('accepts the JWT that it issues to a user with %i roles', async (count, namesRoles) => {
  const own = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
  await own.register('many');
  const roles = Array.from(
    { length: count },
    (_, index) => `('ROLE_${index ? `OF_A_DEPARTMENT_WITH_NUMBER_${index}` : 'ADMIN'}')`,
  );
  await own.db.run(`INSERT INTO role (name) VALUES ${roles}; INSERT INTO user_role SELECT 1, id FROM role`);
  const token = (await own.login('many')).body.access_token;
  expect([token.length > 8192, 'authorities' in decodeJwt(token)]).toEqual([namesRoles, namesRoles]);
  for (const TOKEN_VALIDATION of ['check_token', 'user_info', 'introspect', 'jwt'])
    expect((await (await startHi(own.url, { TOKEN_VALIDATION })).get('/hello', token)).text).toBe('hello!');
  expect([(await own.revoke(token)).status, (await own.check(token)).body.error]).toEqual([
    200,
    'invalid_token',
  ]);
});

it('reads a form, and Basic credentials, in the character set that old Java clients use', async () => {
  await uaa.register('jürgen', 'größe 100%');
  await uaa.register('李雷');
  const login = async (charset: string, fields: string, basic = Buffer.from(SERVICE_HI)) =>
    (
      await call(`${uaa.url}/oauth/token`, {
        body: Buffer.from(`grant_type=password&${fields}`, 'latin1'),
        headers: {
          'content-type': `application/x-www-form-urlencoded; charset=${charset}`,
          authorization: `Basic ${basic.toString('base64')}`,
        },
      })
    ).status;
  const latin = 'username=j%FCrgen&password=gr%F6%DFe+100%25';
  await uaa.addClient({ client_id: 'java', client_secret: 'schlüssel' });
  expect([
    await login('ISO-8859-1', latin),
    await login('"iso-8859-1"', 'username=jürgen&password=größe+100%25'),
    await login('ISO-8859-1', 'username=j%C3%BCrgen&password=gr%C3%B6%C3%9Fe+100%25'),
    await login('GBK', `username=%C0%EE%C0%D7&password=${PASSWORD}`),
    await login('ISO-8859-1', latin, Buffer.from('java:schlüssel', 'latin1')),
    await login('UTF-8', latin),
    await login('EBCDIC', latin),
  ]).toEqual([200, 200, 200, 200, 200, 400, 415]);
});

describe('a client with keys is never a public one', () => {
  const jwk = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ format: 'jwk' });

  it('though its secret is the hash of an empty text', async () => {
    const client = await webClient(uaa, { client_secret: bcrypt.hashSync('', 4) });
    const withIdAlone = (form: object) =>
      call(`${uaa.url}/oauth/token`, { form: { client_id: client.id, ...form } });
    const { refresh_token } = (await withIdAlone({ grant_type: 'password', username, password: PASSWORD }))
      .body;
    expect((await admin('POST', `clients/${client.id}/secret`, {})).status).toBe(409);
    await admin('PATCH', `clients/${client.id}`, { publicKeys: [jwk] });
    expect((await withIdAlone({ grant_type: 'refresh_token', refresh_token })).status).toBe(401);
    expect((await admin('PATCH', `clients/${client.id}`, { publicKeys: null })).body.field).toBe(
      'publicKeys',
    );
    await admin('POST', `clients/${client.id}/secret`, {});
    expect((await admin('PATCH', `clients/${client.id}`, { publicKeys: null })).status).toBe(200);
    expect((await withIdAlone({ grant_type: 'refresh_token', refresh_token })).status).toBe(401);
  });
});

describe('additional_information that is not a JSON object', () => {
  it.each(['{"jwks":{"keys":[]},}', '{"name":"Cut off","requi', '"requires_mfa":true', 'profile=Strict'])(
    'has the client refused by name: %s',
    async (additional_information) => {
      const client = await webClient(uaa, { client_secret: null, additional_information });
      for (const { status, text } of [
        await uaa.login(username, PASSWORD, client.basic),
        await call(client.url()),
      ])
        expect([status, text]).toEqual([401, expect.stringContaining('additional_information is damaged')]);
    },
  );

  it('is ignored if it is a plain note, and otherwise lifts no rule from an earlier token', async () => {
    const client = await webClient(uaa, { additional_information: 'Restricted: profile service' });
    const { access_token } = (await uaa.login(username, PASSWORD, client.basic)).body;
    expect((await uaa.check(access_token)).status).toBe(200);
    await uaa.db.run(
      `UPDATE oauth_client_details SET additional_information = '{"requires_mfa":true,}' WHERE client_id = '${client.id}'`,
    );
    await eventually(async () => expect((await uaa.check(access_token)).status).toBe(400));
    expect((await runDoctor(uaa.env)).findings).toContainEqual(
      expect.objectContaining({
        level: 'blocker',
        message: expect.stringContaining('additional_information'),
      }),
    );
  });
});
