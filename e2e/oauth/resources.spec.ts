import { createGuard } from '@nest-uaa/resource-server/express';
import { resourceServer } from '@nest-uaa/resource-server/fastify';
import { call, later } from '@nest-uaa/test-support';
import express from 'express';
import { fastify } from 'fastify';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { listen } from '../support/listen.js';
import { discover, signInWith } from '../support/openid.js';
import { PASSWORD, shareSigningKeys, startHi, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const [NOTES, FILES] = ['https://notes.test/mcp', 'https://files.test'];
const METADATA = '/.well-known/oauth-protected-resource';
const UAA_RESOURCES = JSON.stringify([
  { uri: NOTES, name: 'Notes <b>', scopes: ['read'] },
  { uri: FILES, name: 'Files', scopes: ['read', 'write'] },
]);

let uaa: Uaa;
beforeEach(async () => {
  uaa = await startUaa('sqlite', { UAA_RESOURCES, UAA_TOKEN_FORMAT: 'jwt' });
  await uaa.register('alice');
});
const claimsOf = ({ access_token }: { access_token: string }) => decodeJwt(access_token);

describe('a token for a declared resource', () => {
  it.each(['check_token', 'user_info', 'introspect', 'jwt'])(
    'passes there alone, in %s mode',
    async (TOKEN_VALIDATION) => {
      const config = await discover(uaa, (await webClient(uaa, {}, { profile: 'strict' })).id);
      const first = await signInWith(config, 'alice', { resource: 'HTTPS://NOTES.test:443/mcp/' });
      const { access_token } = await oidc.refreshTokenGrant(config, first.refresh_token!);
      const statusAt = async (env: object) =>
        (await (await startHi(uaa.url, { TOKEN_VALIDATION, ...env })).get('/hi', access_token)).status;
      expect(decodeJwt(access_token).aud).toEqual([NOTES]);
      expect([
        await statusAt({ RESOURCE_URI: NOTES }),
        await statusAt({ RESOURCE_URI: FILES }),
        await statusAt({}),
      ]).toEqual([200, 401, 403]);
      expect((await call(`${uaa.url}/users/current`, { bearer: access_token })).status).toBe(403);
    },
  );

  it('comes from every grant, with no scope but the resource has', async () => {
    const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
    const { basic, url } = await webClient(uaa, {
      authorized_grant_types: `client_credentials,password,implicit,refresh_token,${DEVICE}`,
    });
    const resource = NOTES;
    const own = await uaa.token({ grant_type: 'client_credentials', resource }, basic);
    const password = await uaa.token(
      { grant_type: 'password', username: 'alice', password: PASSWORD, resource },
      basic,
    );
    const browser = new UserAgent();
    const implicit = answerIn(await browser.complete(url({ response_type: 'token', resource }), 'alice'));
    const { body: device } = await call(`${uaa.url}/oauth/device_authorization`, {
      basic,
      form: { resource },
    });
    const question = await browser.submit(await browser.visit(device.verification_uri), {
      user_code: device.user_code,
    });
    expect(question.text).toContain('Notes &lt;b&gt;');
    await browser.approve(question);
    const polled = await uaa.token({ grant_type: DEVICE, device_code: device.device_code }, basic);
    const refreshed = await uaa.refresh(password.body.refresh_token, basic);
    for (const answer of [own.body, password.body, implicit, polled.body, refreshed.body])
      expect(claimsOf(answer)).toMatchObject({ aud: [NOTES], scope: ['read'] });
    expect(
      (await uaa.token({ grant_type: 'client_credentials', resource, scope: 'write' }, basic)).body.error,
    ).toBe('invalid_scope');
  });

  it('can be narrowed from a sign-in for everything, and never moves to another resource', async () => {
    const app = await webClient(uaa, {}, { profile: 'strict' });
    const narrow = (await app.exchange(await app.code('alice', { scope: 'read write' }), { resource: NOTES }))
      .body;
    expect(claimsOf(narrow)).toMatchObject({ aud: [NOTES], scope: 'read' });
    const other = (await uaa.refresh(narrow.refresh_token, app.basic, { resource: FILES })).body;
    expect(claimsOf(other)).toMatchObject({ aud: [FILES], scope: 'read write' });

    const code = await app.code('alice', { resource: NOTES });
    expect((await app.exchange(code, { resource: FILES })).body.error).toBe('invalid_target');
    const { refresh_token } = (await app.exchange(code, { resource: NOTES })).body;
    expect((await uaa.refresh(refresh_token, app.basic, { resource: FILES })).body.error).toBe(
      'invalid_target',
    );
  });

  it("is refused for an unknown resource, for two, and outside the client's resource ids", async () => {
    const app = await webClient(uaa, { resource_ids: `${FILES},other` }, { profile: 'strict' });
    const open = await webClient(uaa, {}, { profile: 'strict' });
    const urls = [
      app.url({ resource: NOTES }),
      ...['https://unknown.test', `${NOTES}#a`, 'notes'].map((resource) => open.url({ resource })),
      `${open.url({ resource: NOTES })}&resource=${FILES}`,
    ];
    for (const url of urls) expect(answerIn(await call(url)).error).toBe('invalid_target');
    expect(
      (await uaa.token({ grant_type: 'client_credentials', resource: 'https://unknown.test' })).body.error,
    ).toBe('invalid_target');
    expect(claimsOf(await app.tokens('alice', { resource: FILES })).aud).toEqual([FILES]);
  });

  it('needs a yes of its own, on a page that names it', async () => {
    const [app, browser] = [await webClient(uaa), new UserAgent()];
    await app.code('alice', { resource: NOTES }, browser);
    expect((await browser.visit(app.url({ resource: NOTES }))).status).toBe(303);
    expect((await browser.visit(app.url({ resource: FILES }))).text).toMatch(/Files<.*files\.test/s);
    expect((await browser.visit(app.url())).text).toContain('user_oauth_approval');
  });
});

it('ignores resource while none is declared', async () => {
  const { token, check } = await startUaa();
  const { body } = await token({ grant_type: 'client_credentials', resource: NOTES });
  expect((await check(body.access_token)).body).not.toHaveProperty('aud');
});

it.each([
  [[{ uri: 'notes', scopes: ['a'] }], 'absolute URI'],
  [[{ uri: NOTES, scopes: [] }], 'at least one scope'],
  [[NOTES, `${NOTES}/`].map((uri) => ({ uri, scopes: ['a'] })), 'twice'],
])('does not start with the resources %j', async (resources, problem) => {
  await expect(startUaa('sqlite', { UAA_RESOURCES: JSON.stringify(resources) })).rejects.toThrow(problem);
});

describe.each([
  [
    'Express',
    (options: object) => {
      const guard = createGuard(options);
      later(() => guard.close());
      return listen(
        express()
          .use(guard.metadata)
          .get('/mcp', guard({ scopes: ['write'] }), (_request, response) => response.send('ok')),
      );
    },
  ],
  [
    'Fastify',
    async (options: object) => {
      const app = fastify({ forceCloseConnections: true });
      later(() => app.close());
      await app.register(resourceServer, options);
      return app
        .get('/mcp', { config: { access: { scopes: ['write'] } } }, () => 'ok')
        .listen({ port: 0, host: '127.0.0.1' });
    },
  ],
])('a plain %s guard', (_name, start) => {
  const options = () => ({ uaaUrl: uaa.url, clientId: 'service-hi', clientSecret: '123456' });
  const tokenFor = async (form: object) =>
    (
      await uaa.token(
        { grant_type: 'client_credentials', ...form },
        (await webClient(uaa, { authorized_grant_types: 'client_credentials' })).basic,
      )
    ).body.access_token;

  it('with resource, says where to get a token and what for, and takes no other', async () => {
    const url = await start({ ...options(), resource: `${FILES}/` });
    expect(await call(url + METADATA)).toMatchObject({
      headers: { 'access-control-allow-origin': '*' },
      body: { resource: `${FILES}/`, authorization_servers: [uaa.url], scopes_supported: ['write'] },
    });
    const directions = `scope="write", resource_metadata="${FILES}${METADATA}"`;
    for (const [bearer, status] of [
      [undefined, 401],
      [await tokenFor({}), 401],
      [await tokenFor({ resource: FILES, scope: 'read' }), 403],
    ])
      expect(await call(`${url}/mcp`, { bearer })).toMatchObject({
        status,
        headers: { 'www-authenticate': expect.stringContaining(directions) },
      });
    expect((await call(`${url}/mcp`, { bearer: await tokenFor({ resource: FILES }) })).text).toBe('ok');
  });

  it('that checks no audience still refuses a token for a resource', async () => {
    const url = await start(options());
    expect((await call(`${url}/mcp`, { bearer: await tokenFor({}) })).status).toBe(200);
    expect((await call(`${url}/mcp`, { bearer: await tokenFor({ resource: FILES }) })).status).toBe(403);
  });
});

it('service-hi serves its metadata once it has RESOURCE_URI, and goes on taking its other tokens', async () => {
  const hi = await startHi(uaa.url, { RESOURCE_URI: NOTES });
  for (const path of [METADATA, `${METADATA}/mcp`]) expect((await hi.get(path)).body.resource).toBe(NOTES);
  expect((await hi.get('/hi')).headers['www-authenticate']).toContain(
    `resource_metadata="https://notes.test${METADATA}/mcp"`,
  );
  expect((await hi.get('/hi', await uaa.clientToken())).status).toBe(200);
  expect((await (await startHi(uaa.url)).get(METADATA)).status).toBe(404);
});
