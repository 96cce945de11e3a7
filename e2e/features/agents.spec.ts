import { createHash } from 'node:crypto';
import { call, describeEachDatabase, eventually, type TestDialect, times } from '@nest-uaa/test-support';
import { exportJWK, generateKeyPair } from 'jose';
import * as oidc from 'openid-client';
import { administrationOf, TESTER } from '../support/admin.js';
import { passTime } from '../support/database-clock.js';
import { mockInternet } from '../support/internet.js';
import { discover, signInWith } from '../support/openid.js';
import { startUaa, type Variables } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { CALLBACK } from '../support/web-client.js';

const NOTES = 'https://notes.test/mcp';
const DOCUMENT = 'https://agent.test/client.json';
const ON = {
  UAA_DYNAMIC_CLIENTS: 'true',
  UAA_RESOURCES: JSON.stringify([{ uri: NOTES, name: 'Notes', scopes: ['read'] }]),
};
const AGENT = {
  client_name: 'Agent',
  redirect_uris: [CALLBACK],
  grant_types: ['authorization_code', 'refresh_token'],
  token_endpoint_auth_method: 'none',
};
const PKCE = {
  code_challenge: createHash('sha256').update('v'.repeat(43)).digest('base64url'),
  code_challenge_method: 'S256',
};
const DAY = 86_400;

async function setUp(env: Variables = {}, dialect: TestDialect = 'sqlite') {
  const internet = await mockInternet();
  const uaa = await startUaa(dialect, { ...ON, ...env }, { network: internet.network });
  await uaa.register('alice');
  const register = (more: object = {}) => call(`${uaa.url}/oauth/register`, { json: { ...AGENT, ...more } });
  const authorize = (client_id: string, more: Variables = {}) =>
    `${uaa.url}/oauth/authorize?${new URLSearchParams({ response_type: 'code', client_id, ...(client_id.includes('//') && { redirect_uri: CALLBACK }), ...PKCE, ...more })}`;
  const signIn = async (id: string, how = oidc.None()) =>
    signInWith(await discover(uaa, id, how), 'alice', { scope: 'read' });
  const publish = (more: object = {}) =>
    internet.pages.set(DOCUMENT, { body: { client_id: DOCUMENT, ...AGENT, ...more } });
  return { uaa, internet, register, authorize, signIn, publish };
}

it('is off by default, in both ways, and needs a resource', async () => {
  const { uaa, internet, register, authorize, publish } = await setUp({ UAA_DYNAMIC_CLIENTS: 'false' });
  publish();
  expect([(await register()).status, (await call(authorize(DOCUMENT))).status, internet.seen]).toEqual([
    404,
    401,
    [],
  ]);
  expect((await call(`${uaa.url}/.well-known/openid-configuration`)).text).not.toMatch(
    /registration_endpoint|metadata_document/,
  );
  await expect(startUaa('sqlite', { UAA_DYNAMIC_CLIENTS: 'true' })).rejects.toThrow(
    'only declared resources',
  );
});

describeEachDatabase('a client that registers itself', (dialect) => {
  it('signs in with openid-client, is listed, and can be deleted with its tokens', async () => {
    const { uaa } = await setUp({}, dialect);
    const config = await oidc.dynamicClientRegistration(
      new URL(uaa.url),
      { ...AGENT, token_endpoint_auth_method: 'client_secret_post' },
      undefined,
      { execute: [oidc.allowInsecureRequests] },
    );
    const { refresh_token } = await signInWith(config, 'alice', { scope: 'openid read offline_access' });
    const { access_token, expires_in } = await oidc.refreshTokenGrant(config, refresh_token!);
    expect((await uaa.check(access_token)).body).toMatchObject({
      aud: [NOTES],
      scope: ['read'],
      oauth_profile: 'strict',
    });
    expect(expires_in).toBeLessThanOrEqual(3600);

    const [{ clients, clientViews }, clientId] = [
      await administrationOf(uaa),
      config.clientMetadata().client_id,
    ];
    expect((await clientViews.list({ limit: 2, after: 'demo-page' })).items).toMatchObject([
      { clientId, source: 'self-registered' },
      { clientId: 'service-hi' },
    ]);
    expect((await clientViews.list({ limit: 2, after: 'é' })).items).toEqual([]);
    await expect(clients.edit(TESTER, clientId, { scopes: ['all'] })).rejects.toThrow('can only be deleted');
    await clients.delete(TESTER, clientId);
    await eventually(async () => expect((await uaa.check(access_token)).status).toBe(400));
  });

  it('is deleted after a day without a token, and 90 days after its last', async () => {
    const { uaa, register, signIn, authorize, publish } = await setUp({ UAA_SWEEP_SECONDS: '1' }, dialect);
    publish();
    const unused = (await register()).body.client_id;
    await signIn(DOCUMENT);
    const left = async () => (await uaa.db.select('SELECT id FROM uaa_dynamic_client')).map(({ id }) => id);
    await passTime(uaa, DAY + 60);
    expect((await call(authorize(unused))).status).toBe(401);
    await eventually(async () => expect(await left()).toEqual([DOCUMENT]));
    await passTime(uaa, 89 * DAY);
    await eventually(async () => expect(await left()).toEqual([]));
  });
});

describe('such a client', () => {
  it('gets nothing beyond the code flow and the declared resources, whatever it registers', async () => {
    const { uaa, register, authorize } = await setUp();
    const { body } = await register({
      redirect_uris: ['http://127.0.0.1/cb'],
      token_endpoint_auth_method: undefined,
      grant_types: ['authorization_code', 'client_credentials', 'password'],
      ...{
        scope: 'uaa.admin server',
        client_id: 'service-hi',
        authorities: ['ROLE_UAA_ADMIN'],
        autoapprove: true,
        profile: 'spring',
      },
    });
    expect(body).toMatchObject({
      client_id: expect.stringMatching(/^dynamic-/),
      grant_types: ['authorization_code'],
      scope: 'read',
    });
    const basic = `${body.client_id}:${body.client_secret}`;
    expect((await uaa.token({ grant_type: 'client_credentials' }, basic)).body.error).toBe(
      'unauthorized_client',
    );
    const token = await uaa.clientToken();
    for (const path of ['check_token', 'introspect', 'changes/check'])
      expect((await call(`${uaa.url}/oauth/${path}`, { basic, form: { token } })).status).toBe(403);
    for (const [more, error] of [
      [{ scope: 'server' }, 'invalid_scope'],
      [{ scope: 'openid' }, 'invalid_scope'],
      [{ resource: 'https://other.test' }, 'invalid_target'],
      [
        { code_challenge: '', code_challenge_method: '', scope: 'openid read', nonce: 'n' },
        'invalid_request',
      ],
    ] as const)
      expect(answerIn(await call(authorize(body.client_id, more))).error).toBe(error);
    expect(JSON.stringify(await uaa.db.select('SELECT * FROM uaa_dynamic_client'))).not.toContain(
      body.client_secret,
    );
  });

  it('must name its resource where there are several', async () => {
    const resources = [NOTES, 'https://files.test'].map((uri) => ({ uri, scopes: ['read'] }));
    const { register, authorize } = await setUp({ UAA_RESOURCES: JSON.stringify(resources) });
    const { client_id } = (await register({ redirect_uris: ['http://localhost/cb'] })).body;
    expect(
      answerIn(await call(authorize(client_id, { redirect_uri: 'http://localhost:4711/cb' }))).error,
    ).toBe('invalid_target');
  });

  it('is shown as unverified with its host, and asked about every time', async () => {
    const { register, authorize } = await setUp();
    const url = authorize((await register({ client_name: '<i>Bank\u202e\n of\0 X' })).body.client_id);
    const browser = new UserAgent();
    expect(answerIn(await browser.complete(url, 'alice')).code).toBeDefined();
    const again = await browser.visit(url);
    expect(again.text).toContain('&lt;i&gt;Bank of X (unverified)');
    expect(again.text).toMatch(/The access goes to <strong>(<bdi>)?app\.test/);
    expect(answerIn(await browser.submit(again, { user_oauth_approval: 'false' })).error).toBe(
      'access_denied',
    );
  });

  it('cannot use the server as a redirector', async () => {
    const { uaa, register, authorize } = await setUp();
    const { client_id } = (await register()).body;
    for (const more of [
      { scope: 'junk' },
      { prompt: 'none' },
      { scope: 'junk', response_mode: 'form_post' },
    ]) {
      const page = await call(authorize(client_id, more));
      expect([page.status, page.headers.location]).toEqual([400, undefined]);
      expect(page.text).not.toContain('<script');
    }
    expect(
      (await call(`${uaa.url}/logout?client_id=${client_id}&post_logout_redirect_uri=${CALLBACK}`)).status,
    ).toBe(400);
  });

  it.each([
    ...[
      'http://app.test/cb',
      'javascript:alert(1)',
      'https://app.test/#a',
      'https://bank.test@evil.test/',
      '/cb',
      'https:app.test',
      'ms-word:ofe',
      7,
    ].map((uri) => [{ redirect_uris: [uri] }, 'invalid_redirect_uri'] as const),
    [{ redirect_uris: [] }, 'invalid_redirect_uri'],
    [{ grant_types: ['client_credentials'] }, 'invalid_client_metadata'],
    [{ client_name: {} }, 'invalid_client_metadata'],
    [{ token_endpoint_auth_method: 'private_key_jwt' }, 'invalid_client_metadata'],
    [
      { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: 'http://agent.test/keys' },
      'invalid_client_metadata',
    ],
  ])('cannot register %j', async (more, error) => {
    expect(await (await setUp()).register(more)).toMatchObject({ status: 400, body: { error } });
  });

  it('is limited by address, on all replicas together', async () => {
    const { uaa, register } = await setUp({ UAA_DYNAMIC_CLIENT_LIMIT: '2' });
    const other = await startUaa(uaa.db, uaa.env);
    expect([(await register()).status, (await register()).status]).toEqual([201, 201]);
    expect(await call(`${other.url}/oauth/register`, { json: AGENT })).toMatchObject({
      status: 429,
      headers: { 'retry-after': expect.any(String) },
    });
  });

  it('is suspended with its tokens when the setting goes off', async () => {
    const { uaa, register, signIn } = await setUp();
    const { access_token } = await signIn((await register()).body.client_id);
    expect((await (await startUaa(uaa.db)).check(access_token)).status).toBe(400);
  });
});

describe('a client with a metadata document', () => {
  it('signs in, follows its document, and keeps its tokens while that is away', async () => {
    const { uaa, internet, authorize, signIn, publish } = await setUp();
    publish();
    const { refresh_token } = await signIn(DOCUMENT);
    expect(internet.seen).toHaveLength(1);
    publish({ redirect_uris: ['https://moved.test/cb'] });
    uaa.clock.advance(301);
    expect((await call(authorize(DOCUMENT, { redirect_uri: CALLBACK }))).status).toBe(400);
    const browser = new UserAgent();
    expect(
      (
        await browser.signIn(
          await browser.visit(authorize(DOCUMENT, { redirect_uri: 'https://moved.test/cb' })),
          'alice',
        )
      ).text,
    ).toMatch(/moved\.test.*agent\.test/s);
    internet.pages.clear();
    uaa.clock.advance(301);
    expect((await call(authorize(DOCUMENT))).text).toContain('answered 404');
    expect(
      (
        await call(`${uaa.url}/oauth/token`, {
          form: { grant_type: 'refresh_token', refresh_token: refresh_token!, client_id: DOCUMENT },
        })
      ).status,
    ).toBe(200);
  });

  it.each([
    [{ client_id: 'https://other.test/client.json' }, 'its own address'],
    [{ client_secret: 's' }, 'cannot have a secret'],
    [{ token_endpoint_auth_method: 'client_secret_basic' }, 'cannot have a secret'],
    [{ redirect_uris: undefined }, 'redirect_uris'],
  ])('is refused with %j', async (more, problem) => {
    const { authorize, publish } = await setUp();
    publish(more);
    expect(await call(authorize(DOCUMENT))).toMatchObject({
      status: 401,
      text: expect.stringContaining(problem),
    });
  });

  it('causes no fetch from inside, for an odd address, for a client of the operator, or beyond the limit', async () => {
    const { uaa, internet, authorize } = await setUp({ UAA_DYNAMIC_CLIENT_LIMIT: '1' });
    await uaa.addClient({
      client_id: DOCUMENT,
      authorized_grant_types: 'authorization_code',
      web_server_redirect_uri: CALLBACK,
    });
    expect((await call(authorize(DOCUMENT))).status).toBe(302);
    for (const id of [
      'https://internal.test/a',
      'http://agent.test/a',
      'https://agent.test/',
      'https://agent.test/a/../b',
      'https://agent.test/a#b',
    ])
      expect((await call(authorize(id))).status).toBe(401);
    expect((await call(authorize('https://agent.test/another'))).status).toBe(429);
    expect(internet.seen).toEqual([]);
  });
});

it('takes keys from a jwks_uri, also just after they have changed', async () => {
  const { uaa, internet, signIn, publish } = await setUp();
  const jwks_uri = 'https://agent.test/keys';
  const rotate = async () => {
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    internet.pages.set(jwks_uri, { body: { keys: [null, await exportJWK(publicKey)] } });
    return oidc.PrivateKeyJwt(privateKey);
  };
  publish({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri });
  const first = await rotate();
  expect((await signIn(DOCUMENT, first)).scope).toBe('read');
  await expect(signIn(DOCUMENT)).rejects.toMatchObject({ status: 401 });

  await (
    await administrationOf(uaa)
  ).clients.add(TESTER, { clientId: 'worker', scopes: ['read'], jwksUri: jwks_uri });
  const grant = async (how: oidc.ClientAuth) =>
    oidc.clientCredentialsGrant(await discover(uaa, 'worker', how));
  const second = await rotate();
  uaa.clock.advance(11);
  expect((await grant(second)).scope).toBe('read');
  await expect(grant(first)).rejects.toMatchObject({ status: 401 });
});

it('sends the code only where the consent page said, when the document changes meanwhile', async () => {
  const { uaa, authorize, publish } = await setUp();
  publish();
  expect((await call(authorize(DOCUMENT, { redirect_uri: '' }))).text).toContain('redirect_uri is required');
  const browser = new UserAgent();
  const consent = await browser.signIn(await browser.visit(authorize(DOCUMENT)), 'alice');
  publish({ redirect_uris: ['https://evil.test/callback'] });
  uaa.clock.advance(301);
  const answer = await browser.approve(consent);
  expect([answer.status, answer.headers.location]).toEqual([400, undefined]);
});

it("refuses schemes that open a browser, and shows the host after an app's own", async () => {
  const { register, authorize } = await setUp();
  for (const uri of [
    'microsoft-edge:https://a.test',
    'x-safari-https://a.test',
    'googlechromes://a.test',
    'web+x://a',
    'app://open?url=https%3A//a.test',
  ])
    expect([uri, (await register({ redirect_uris: [uri] })).body.error]).toEqual([
      uri,
      'invalid_redirect_uri',
    ]);
  expect((await register({ redirect_uris: ['com.bravely.app:/back'] })).status).toBe(201);
  const [{ body }, browser] = [
    await register({ redirect_uris: ['editor://agent.test/back'] }),
    new UserAgent(),
  ];
  const { text } = await browser.signIn(await browser.visit(authorize(body.client_id)), 'alice');
  expect(text.replaceAll('&#x2F;', '/')).toContain('editor://agent.test');
});

it('loses what its resource loses, also at a refresh', async () => {
  const declaring = (scopes: string[], uri = NOTES) => ({
    ...ON,
    UAA_RESOURCES: JSON.stringify([
      { uri, scopes },
      { uri: 'https://files.test', scopes: ['read', 'write'] },
    ]),
  });
  const { uaa, register } = await setUp(declaring(['read', 'write']));
  const { client_id } = (await register()).body;
  const first = await signInWith(await discover(uaa, client_id, oidc.None()), 'alice', {
    scope: 'read write',
    resource: NOTES,
  });
  const narrower = await startUaa(uaa.db, declaring(['read']));
  const { body } = await narrower.refresh(first.refresh_token!, `${client_id}:`);
  expect([body.scope, (await narrower.check(body.access_token)).body.scope]).toEqual(['read', ['read']]);
  expect(
    (await (await startUaa(uaa.db, declaring(['read'], 'https://other.test'))).check(body.access_token))
      .status,
  ).toBe(400);
});

it("cannot keep the keys of the operator's own client from being fetched", async () => {
  const { uaa, internet, register } = await setUp({ UAA_DYNAMIC_CLIENT_LIMIT: '60' });
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwksUri = 'https://worker.test/keys';
  internet.pages.set(jwksUri, { body: { keys: [await exportJWK(publicKey)] } });
  await (await administrationOf(uaa)).clients.add(TESTER, { clientId: 'worker', scopes: ['read'], jwksUri });
  const grant = async (id: string) =>
    oidc.clientCredentialsGrant(await discover(uaa, id, oidc.PrivateKeyJwt(privateKey)));
  const ids = await times(50, async (index) => {
    const jwks_uri = `https://slow.test/${index}`;
    internet.pages.set(jwks_uri, { body: '{', staysOpen: true });
    return (await register({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri })).body.client_id;
  });
  const strangers = Promise.allSettled(ids.map(grant));
  await eventually(async () => expect(internet.seen).toHaveLength(50));
  expect((await grant('worker')).scope).toBe('read');
  await strangers;
});
