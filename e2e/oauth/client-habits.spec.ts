import { generateKeyPairSync } from 'node:crypto';
import {
  call,
  describeWith,
  freePort,
  mockServer,
  ownServer,
  temporaryFile,
  temporaryFolder,
  tools,
} from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { administrationOf, TESTER } from '../support/admin.js';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { codeRequest, discover, signInWith } from '../support/openid.js';
import {
  PASSWORD,
  SERVICE_HI,
  shareSigningKeys,
  startUaa,
  type Uaa,
  type Variables,
} from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const STRICT = { profile: 'strict' };
const NO_PKCE = { code_challenge: '', code_challenge_method: '' };

let uaa: Uaa;
async function start(env: Variables = {}) {
  uaa = await startUaa('sqlite', env);
  const profile = { email: 'alice@app.test', emailVerified: true, name: 'Alice A' };
  await uaa.register('alice');
  await (await administrationOf(uaa)).users.editProfile(TESTER, 'alice', profile);
}
beforeEach(() => start());

it("drops OpenID's scopes that a client lacks, and no other", async () => {
  const app = await webClient(uaa, { scope: 'openid,profile' });
  const scope = 'openid profile email phone offline_access';
  const tokens = (await app.exchange(await app.code('alice', { scope }), { scope })).body;
  expect(tokens.scope).toBe('openid profile');
  expect(decodeJwt(tokens.id_token)).not.toHaveProperty('email');
  expect((await uaa.refresh(tokens.refresh_token, app.basic, { scope })).body.scope).toBe('openid profile');
  const [strict, noOpenId] = [await webClient(uaa, {}, STRICT), await webClient(uaa, { scope: 'read' })];
  for (const url of [
    app.url({ scope: 'openid admin' }),
    app.url({ scope: 'profile email' }),
    strict.url({ scope: 'email' }),
    noOpenId.url({ scope: 'openid read' }),
  ])
    expect(answerIn(await call(url)).error).toBe('invalid_scope');
});

describe('without PKCE, a strict client', () => {
  const NONCE = { ...NO_PKCE, scope: 'openid read', nonce: 'n' };

  it.each([
    ['a secret and a nonce', {}, {}, NONCE, true],
    ['a secret and a waiver', {}, { require_pkce: false }, NO_PKCE, true],
    ['only a secret', {}, {}, NO_PKCE, false],
    ['a nonce but no openid', {}, {}, { ...NONCE, scope: 'read' }, false],
    ['a nonce but no secret', { client_secret: null }, {}, NONCE, false],
    ['a waiver but no secret', { client_secret: null }, { require_pkce: false }, NONCE, false],
    ['a nonce, where PKCE is demanded', {}, { require_pkce: true }, NONCE, false],
  ])('with %s', async (_name, row, more, asked, isAllowed) => {
    const app = await webClient(uaa, row, { ...STRICT, ...more });
    const { code, error } = answerIn(await new UserAgent().complete(app.url(asked), 'alice'));
    expect(error).toBe(isAllowed ? undefined : 'invalid_request');
    if (isAllowed) expect((await app.exchange(code, { code_verifier: '' })).status).toBe(200);
  });

  it('gets no code on a nonce when the user declines openid', async () => {
    const [app, browser] = [await webClient(uaa, {}, STRICT), new UserAgent()];
    const consent = await browser.signIn(await browser.visit(app.url(NONCE)), 'alice');
    expect(answerIn(await browser.approve(consent, ['read'])).error).toBe('access_denied');
  });

  it('cannot be registered with a waiver and no secret', async () => {
    const fields = {
      clientId: 'spa',
      scopes: ['read'],
      redirectUris: ['https://app.test/cb'],
      requiresPkce: false,
    };
    await expect(
      (await administrationOf(uaa)).clients.add(TESTER, { ...fields, public: true }),
    ).rejects.toThrow('requiresPkce');
    await expect(startUaa('sqlite', { UAA_CLIENTS: JSON.stringify([fields]) })).rejects.toThrow(
      'requiresPkce',
    );
  });
});

it('gives a new ID token with a refresh, of the same sign-in and without its nonce', async () => {
  const app = await webClient(uaa, {}, STRICT);
  const config = await discover(uaa, app.id);
  const first = await signInWith(config, 'alice', { nonce: 'n' });
  const next = await oidc.refreshTokenGrant(config, first.refresh_token!);
  const { sub, sid, auth_time } = first.claims()!;
  expect(next.claims()).toMatchObject({ sub, sid, auth_time });
  expect(next.claims()).not.toHaveProperty('nonce');
  expect(
    (await oidc.refreshTokenGrant(config, next.refresh_token!, { scope: 'read' })).id_token,
  ).toBeUndefined();
});

it('reads a token request in JSON or multipart for a spring client, and names the type to any other', async () => {
  await uaa.addClient({
    client_id: 'strict',
    client_secret: 's',
    additional_information: JSON.stringify(STRICT),
  });
  const post = async (fields: Variables, type: string) => {
    const form = new FormData();
    for (const [name, value] of Object.entries(fields)) form.set(name, value);
    const sent =
      type === 'multipart/form-data'
        ? { body: form }
        : { body: JSON.stringify(fields), headers: { 'content-type': type } };
    return (await fetch(`${uaa.url}/oauth/token`, { method: 'POST', ...sent })).json();
  };
  const login = {
    grant_type: 'password',
    username: 'alice',
    password: PASSWORD,
    client_id: 'service-hi',
    client_secret: '123456',
  };
  const strict = { grant_type: 'client_credentials', client_id: 'strict', client_secret: 's' };
  for (const type of ['application/json', 'multipart/form-data']) {
    expect(await post(login, type)).toHaveProperty('access_token');
    expect(await post(strict, type)).toMatchObject({
      error: 'invalid_request',
      error_description: expect.stringContaining(type),
    });
  }
  expect(await post(login, 'text/plain')).toMatchObject({
    error_description: expect.stringContaining('text/plain'),
  });
  for (const json of [{ grant_type: { a: 1 } }, [1], 'text'])
    expect((await call(`${uaa.url}/oauth/token`, { basic: SERVICE_HI, json })).status).toBe(400);
  expect((await call(`${uaa.url}/oauth/revoke`, { basic: SERVICE_HI, json: { token: 'a' } })).text).toContain(
    'application/json',
  );
});

it('holds multipart to the limit on a body, and refuses a damaged one only where it is needed', async () => {
  const part = (name: string, value: string, more = '') =>
    `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`;
  const grant = part('grant_type', 'client_credentials');
  const post = async (body: string, query = '', boundary = '; boundary=b') => {
    // A stream, so that no length is stated.
    const answer = await fetch(`${uaa.url}/oauth/token${query}`, {
      method: 'POST',
      body: new Blob([body]).stream(),
      duplex: 'half',
      headers: {
        authorization: `Basic ${btoa(SERVICE_HI)}`,
        'content-type': `multipart/form-data${boundary}`,
      },
    });
    return (await answer.json()).error_description ?? answer.status;
  };
  const [damaged, tooLarge] = ['The body is not valid multipart/form-data', 'Request body is too large'];
  expect([
    await post(grant),
    await post(grant + part('a', 'cut off', '; filename="a"')),
    await post(`${grant}--b--`, '', ''),
    await post(`${grant}${part('__proto__', 'a')}--b--`),
    await post(
      `${part('grant_type', 'client_credentials', '\r\nContent-Type: application/octet-stream')}--b--`,
    ),
    await post('junk', '?grant_type=client_credentials', ''),
    await post(`${grant}${part('a', 'x'.repeat(40_000)).repeat(2)}--b--`),
    await post(`${grant}${part('a', 'x'.repeat(70_000), '; filename="a"')}--b--`),
    await post(`${grant}${part('a', 'x').repeat(40)}--b--`),
    await post(`${'x'.repeat(70_000)}\r\n${grant}--b--`),
  ]).toEqual([damaged, damaged, damaged, 200, 200, 200, tooLarge, tooLarge, tooLarge, tooLarge]);
});

describe('the parameter claims', () => {
  const ask = (claims: object, scope = 'openid') => ({ scope, claims: JSON.stringify(claims) });
  const ROW = { scope: 'openid,profile,email' };

  it('gives single claims where they were asked for, without their scope', async () => {
    const config = await discover(uaa, (await webClient(uaa, ROW)).id);
    const tokens = await signInWith(
      config,
      'alice',
      ask({ userinfo: { name: { essential: true }, unknown: null }, id_token: { email: null } }),
    );
    const { sub } = tokens.claims()!;
    expect(tokens.scope).toBe('openid');
    expect(tokens.claims()).toHaveProperty('email', 'alice@app.test');
    expect(tokens.claims()).not.toHaveProperty('name');
    expect(await oidc.fetchUserInfo(config, tokens.access_token, sub)).toEqual({
      sub,
      preferred_username: 'alice',
      name: 'Alice A',
    });
  });

  it('gives none that the client lacks the scope for, or that the user has declined', async () => {
    const [app, browser] = [await webClient(uaa, { scope: 'openid,profile' }), new UserAgent()];
    const consent = await browser.signIn(
      await browser.visit(app.url(ask({ id_token: { name: null, email: { essential: true } } }))),
      'alice',
    );
    expect(consent.text.match(/scope\.\w+/g)).toEqual(['scope.openid', 'scope.profile']);
    const { id_token } = (await app.exchange(answerIn(await browser.approve(consent, ['openid'])).code)).body;
    expect(JSON.stringify(decodeJwt(id_token))).not.toMatch(/alice/i);
  });

  it('holds the sign-in to an essential acr, and to sub', async () => {
    const [app, browser] = [await webClient(uaa, ROW), new UserAgent()];
    const errorOf = async (asked: Variables) =>
      answerIn(await browser.complete(app.url(asked), 'alice')).error;
    expect(await errorOf(ask({ id_token: { acr: { essential: true, values: ['gold'] } } }))).toBe(
      'unmet_authentication_requirements',
    );
    expect(await errorOf(ask({ id_token: { acr: { values: ['gold'] } } }))).toBeUndefined();
    expect(await errorOf(ask({ id_token: { sub: { value: '999' } } }))).toBe('login_required');
    for (const claims of ['{', '[]', '{"userinfo":{"name":1}}'])
      expect(await errorOf({ scope: 'openid', claims })).toBe('invalid_request');
    const [, multiFactor] = (await call(`${uaa.url}/.well-known/openid-configuration`)).body
      .acr_values_supported;
    expect(
      (await browser.visit(app.url(ask({ id_token: { acr: { essential: true, value: multiFactor } } })))).url,
    ).toContain('/account/totp');
  });

  it('is all that a minimal ID token tells of the user', async () => {
    await start({ UAA_MINIMAL_ID_TOKENS: 'true' });
    const config = await discover(uaa, (await webClient(uaa, ROW)).id);
    const tokens = await signInWith(
      config,
      'alice',
      ask({ id_token: { name: null } }, 'openid profile email'),
    );
    expect(Object.keys(tokens.claims()!).sort().join(' ')).toBe(
      'acr amr aud auth_time exp iat iss name sid sub',
    );
    expect(await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims()!.sub)).toMatchObject({
      email: 'alice@app.test',
    });
  });
});

it('marks ID tokens with ati only where a Spring service could take them for access tokens', async () => {
  const accountRefOf = async (more = {}) => {
    const app = await webClient(uaa, {}, more);
    uaa.clock.advance(2);
    return decodeJwt((await app.tokens('alice', { scope: 'openid' })).id_token).ati;
  };
  expect([
    await accountRefOf(),
    await accountRefOf({ ...STRICT, token_format: 'jwt' }),
    await accountRefOf({ token_format: 'jwt' }),
  ]).toEqual([undefined, undefined, 'id_token']);
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await start({ UAA_JWT_KEY: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString() });
  expect(await accountRefOf(STRICT)).toBe('id_token');
});

describeWith('nginx')('behind nginx with its default buffers', () => {
  const BASE64 = 'abcdefghijklmnopqrstuvwxyz01234+'.repeat(94).slice(0, 3000);

  async function appBehindNginx() {
    const [port, folder] = [await freePort(), temporaryFolder()];
    const base = `http://127.0.0.1:${port}/uaa`;
    await start({ UAA_PUBLIC_URL: base });
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${folder};`)
      .join(' ');
    // Started by root, it would give the folder to a user that a rootless container lacks. Anyone else's nginx ignores `user`.
    const config = `user root; daemon off; master_process off; pid ${folder}/pid; events {}
      http { access_log off; ${paths} server { listen 127.0.0.1:${port}; location / { proxy_pass http://127.0.0.1:${uaa.port}; } } }`;
    await ownServer(tools.nginx!, ['-e', 'stderr', '-c', temporaryFile('nginx.conf', config)], port).start();
    return webClient(uaa, {}, STRICT, base);
  }

  it.each([
    ['900 letters', 'a'.repeat(900)],
    ['1,800 letters', 'a'.repeat(1800)],
    ['3,000 characters of base64', BASE64],
  ])('a sign-in works with a state of %s', async (_name, state) => {
    const [app, browser] = [await appBehindNginx(), new UserAgent()];
    const failed = await browser.signIn(
      await browser.visit(app.url({ state, prompt: 'login consent' })),
      'alice',
      'wrong',
    );
    expect(answerIn(await browser.approve(await browser.signIn(failed, 'alice')))).toMatchObject({
      state,
      code: expect.any(String),
    });
  });

  it('an address that has had too many long requests stored is told so, and not given a 502', async () => {
    const app = await appBehindNginx();
    const long = app.url({ state: BASE64 + '+'.repeat(200) });
    const statuses = new Set();
    for (let sent = 0; sent < 1000; sent++) statuses.add((await call(long)).status);
    expect([...statuses]).toEqual([302]);
    const refused = await call(long);
    expect(refused.status).toBe(200);
    expect(refused.text).toMatch(/id="onward".*temporarily_unavailable.*Too%20many%20long/);
    expect((await call(app.url({ state: 'short' }))).status).toBe(302);
    uaa.clock.advance(300);
    expect((await call(long)).status).toBe(302);
  });
});

describeWith('chromium')('in Chromium', () => {
  const open = useChromium();
  async function appAtMock() {
    const site = await mockServer(() => ({ body: '<title>app</title>back at the app' }));
    const redirect_uri = `${site.url}/cb`;
    const { id } = await webClient(
      uaa,
      { web_server_redirect_uri: redirect_uri, autoapprove: 'true' },
      STRICT,
    );
    return { site, redirect_uri, config: await discover(uaa, id) };
  }

  it.each([true, false])('form_post reaches openid-client, with scripts: %s', async (javaScriptEnabled) => {
    const [{ site, redirect_uri, config }, { page, complaints }] = [
      await appAtMock(),
      await open({ javaScriptEnabled }),
    ];
    const { parameters, checks } = await codeRequest({
      redirect_uri,
      response_mode: 'form_post',
      state: '"><b>&amp;é',
    });
    await page.goto(oidc.buildAuthorizationUrl(config, parameters).href);
    await signIn(page, 'alice');
    if (!javaScriptEnabled) await page.getByRole('button', { name: 'Continue to' }).click();
    await page.getByText('back at the app').waitFor();
    const { method, headers, body } = site.seen[0];
    const posted = new Request(redirect_uri, {
      method,
      body,
      headers: { 'content-type': headers['content-type']! },
    });
    expect((await oidc.authorizationCodeGrant(config, posted, checks)).claims()).toHaveProperty(
      'preferred_username',
      'alice',
    );
    expect(complaints).toEqual([]);
  });

  it('an answer too long for a header arrives through a page', async () => {
    const [{ redirect_uri, config }, { page, context }] = [await appAtMock(), await open()];
    const { parameters, checks } = await codeRequest({ redirect_uri, state: '{"a":"b"},'.repeat(300) });
    const sizes: Promise<number>[] = [];
    context.on('response', (response) =>
      sizes.push(response.headersArray().then((all) => JSON.stringify(all.map(Object.values)).length)),
    );
    await page.goto(oidc.buildAuthorizationUrl(config, parameters).href);
    await signIn(page, 'alice');
    await page.getByText('back at the app').waitFor();
    expect((await oidc.authorizationCodeGrant(config, new URL(page.url()), checks)).scope).toBe(
      'openid read',
    );
    expect(Math.max(...(await Promise.all(sizes)))).toBeLessThan(4096);
  });

  it('the page that passes an answer on is usable', async () => {
    const [{ redirect_uri, config }, { page }] = [await appAtMock(), await open()];
    await page.route('**/onward.js', (route) => route.abort());
    const { parameters } = await codeRequest({ redirect_uri, response_mode: 'form_post', prompt: 'none' });
    await page.goto(oidc.buildAuthorizationUrl(config, parameters).href);
    expect(await page.inputValue('[name=error]')).toBe('login_required');
    // Narrower than the button's words, as a phone is with a long host name.
    await page.setViewportSize({ width: 240, height: 500 });
    await expectUsable(page, 'onward');
  });
});
