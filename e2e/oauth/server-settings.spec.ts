import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { call, temporaryFile, temporaryFolder } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { callCommand, ROOT, serve } from '../support/command.js';
import { SERVICE_HI, startUaa, uaaClient } from '../support/services.js';
import { answerIn, type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const metadataOf = async (url: string) => (await call(`${url}/.well-known/openid-configuration`)).body;

it('behind a proxy with a path prefix, every redirect, form, asset and cookie follows the public URL', async () => {
  const outside = 'https://login.test/sso/uaa';
  const uaa = await startUaa('sqlite', {
    UAA_PUBLIC_URL: `${outside}/`,
    UAA_HTTPS_ONLY: 'true',
    UAA_TRUSTED_PROXIES: 'loopback',
  });
  const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'evil.test' };
  const seen: Omit<Page, 'url'>[] = [];
  const browser = new UserAgent(async (url, options) => {
    expect(url.startsWith(outside)).toBe(true);
    seen.push(
      await call(url.replace(outside, uaa.url), { ...options, headers: { ...options.headers, ...headers } }),
    );
    return seen.at(-1)!;
  });
  await uaa.db.run("INSERT INTO user (username, password) VALUES ('alice', '{noop}correct-horse')");
  const client = await webClient(uaa, {}, {}, outside);
  const retry = await browser.signIn(await browser.visit(client.url()), 'alice', 'wrong');
  expect(answerIn(await browser.approve(await browser.signIn(retry, 'alice'))).iss).toBe(outside);
  await browser.submit(await browser.visit(`${outside}/logout`));

  const links = seen.flatMap(({ text }) =>
    [...text.matchAll(/(?:href|src|action)="([^"]*)"/g)].map(([, link]) => link),
  );
  expect(links.length).toBeGreaterThan(10);
  expect(links.filter((link) => !link.startsWith(`${outside}/`))).toEqual([]);
  for (const cookie of seen.flatMap(({ cookies }) => cookies))
    expect(cookie).toMatch(/Path=\/sso\/uaa; HttpOnly; Secure; SameSite=Lax/);
  expect(seen[0].headers['strict-transport-security']).toContain('max-age');
  expect([
    (await call(`${uaa.url}/login`)).status,
    (await call(`${uaa.url}/actuator/health`)).status,
  ]).toEqual([403, 200]);
});

it('believes forwarded headers only from a trusted proxy', async () => {
  const addressSeen = async (UAA_TRUSTED_PROXIES: string) => {
    const uaa = await startUaa('sqlite', { UAA_TRUSTED_PROXIES });
    const options = {
      bearer: await uaa.clientToken(),
      headers: { 'x-forwarded-for': '192.0.2.1, 192.0.2.7' },
    };
    return (await call(`${uaa.url}/users/current`, options)).body.details.remoteAddress;
  };
  expect([await addressSeen(''), await addressSeen('192.0.2.0/24'), await addressSeen('127.0.0.1')]).toEqual([
    '127.0.0.1',
    '127.0.0.1',
    '192.0.2.7',
  ]);
});

it('moves endpoints, also with no context path', async () => {
  const uaa = await startUaa('sqlite', {
    UAA_CONTEXT_PATH: '/',
    UAA_PATHS: '/oauth/token=/token, /login=/sign/in',
  });
  const request = { basic: SERVICE_HI, form: 'grant_type=client_credentials' };
  expect((await metadataOf(uaa.url)).token_endpoint).toBe(`http://127.0.0.1:${uaa.port}/token`);
  expect([
    (await call(`${uaa.url}/token`, request)).status,
    (await call(`${uaa.url}/oauth/token`, request)).status,
  ]).toEqual([200, 404]);
  expect((await new UserAgent().visit(`${uaa.url}/`)).text).toContain('action="/sign/in"');
});

it('turns grants off, and then does not list them', async () => {
  const uaa = await startUaa('sqlite', { UAA_GRANT_TYPES: 'client_credentials,password' });
  expect((await uaa.newUser()).refresh).toBeUndefined();
  expect((await uaa.refresh('x')).body.error).toBe('unsupported_grant_type');
  expect(answerIn(await call((await webClient(uaa)).url())).error).toBe('unsupported_response_type');
  const metadata = await metadataOf(uaa.url);
  expect(metadata.grant_types_supported).toEqual(['client_credentials', 'password']);
  expect(metadata).not.toHaveProperty('authorization_endpoint');
});

it('limits who may check tokens and read the key', async () => {
  const rule = 'listed, authority:ROLE_TRUSTED';
  const uaa = await startUaa('sqlite', {
    UAA_TOKEN_FORMAT: 'jwt',
    UAA_CHECK_TOKEN_ACCESS: rule,
    UAA_TOKEN_KEY_ACCESS: rule,
  });
  await uaa.addClient({ client_id: 'listed', client_secret: 's' });
  await uaa.addClient({ client_id: 'trusted', client_secret: 's', authorities: 'ROLE_TRUSTED' });
  const form = { token: await uaa.clientToken() };
  for (const [path, options] of [
    ['check_token', { form }],
    ['introspect', { form }],
    ['token_key', {}],
  ] as const) {
    const status = async (basic?: string) =>
      (await call(`${uaa.url}/oauth/${path}`, { ...options, basic })).status;
    expect([
      await status(),
      await status(SERVICE_HI),
      await status('listed:s'),
      await status('trusted:s'),
    ]).toEqual([401, 403, 200, 200]);
  }
});

it('answers CORS for registered and configured origins only, and never on pages', async () => {
  const uaa = await startUaa('sqlite', { UAA_CORS_ORIGINS: 'https://listed.test,https://*.team.test' });
  await webClient(
    uaa,
    { web_server_redirect_uri: 'https://app.test/cb,my.app:/cb' },
    { allowed_origins: ['https://extra.test', 'capacitor://localhost', 'HTTPS://Loud.test:443/'] },
  );
  const allows = async (origin: string, path = '/oauth/token', method = 'OPTIONS') =>
    (await call(uaa.url + path, { method, headers: { origin } })).headers['access-control-allow-origin'] ===
    origin;
  for (const origin of [
    'https://app.test',
    'https://listed.test',
    'https://extra.test',
    'https://a.team.test',
    'capacitor://localhost',
    'https://loud.test',
  ]) {
    expect([
      await allows(origin),
      await allows(origin, '/userinfo', 'GET'),
      await allows(origin, '/login', 'GET'),
    ]).toEqual([true, true, false]);
  }
  for (const origin of [
    'https://evil.test',
    'http://app.test',
    'https://app.test:444',
    'null',
    'https://evilteam.test',
    'https://team.test',
  ])
    expect(await allows(origin)).toBe(false);
  expect(await allows(`https://${'a.'.repeat(7000)}team.test`)).toBe(false);
  for (const UAA_CORS_ORIGINS of ['*', 'https://*.com'])
    await expect(startUaa('sqlite', { UAA_CORS_ORIGINS })).rejects.toThrow('must be an origin');
});

it("takes the operator's name, logo, templates and assets", async () => {
  const UAA_TEMPLATES = dirname(temporaryFile('login.mustache', '<h1>Ours at {{site.name}}</h1>'));
  mkdirSync(join(UAA_TEMPLATES, 'assets'));
  writeFileSync(join(UAA_TEMPLATES, 'assets/style.css'), 'body{}');
  const uaa = await startUaa('sqlite', {
    UAA_TEMPLATES,
    UAA_SITE_NAME: 'A & <B>',
    UAA_LOGO: temporaryFile('brand.png', 'picture'),
  });
  const { text } = await call(`${uaa.url}/login`);
  expect(text).toContain('<h1>Ours at A &amp; &lt;B&gt;</h1>');
  expect(text).toContain('src="/uaa/assets/logo.png"');
  const asset = async (name: string) => (await call(`${uaa.url}/assets/${name}`)).text;
  expect([await asset('logo.png'), await asset('style.css')]).toEqual(['picture', 'body{}']);
  expect((await call(`${uaa.url}/assets/..%2Flogin.mustache`)).status).toBe(404);
});

it.each([
  [{ UAA_GRANT_TYPES: 'pasword' }, 'unknown grant pasword'],
  [{ UAA_PATHS: '/nothing=/x' }, 'UAA_PATHS can move only'],
  [{ UAA_PATHS: '/login=/logout' }, 'the same path'],
  [{ UAA_HTTPS_ONLY: 'true' }, 'Set UAA_TRUSTED_PROXIES'],
  [{ UAA_TRUSTED_PROXIES: 'gateway' }, 'must list addresses'],
  [{ UAA_LOGO: 'absent.png' }, 'There is no image'],
  [{ UAA_TEMPLATES: 'absent' }, 'There is no folder'],
])('refuses to start with %j', (env, message) => expect(startUaa('sqlite', env)).rejects.toThrow(message));

it.each([
  ['login.mustache', '{{#open}}', 'not a valid Mustache template'],
  ['mail/message.text.mustache', '{{#open}}', 'not a valid Mustache template'],
  ['messages/de.json', '{', 'not valid JSON'],
])('a faulty %s stops the server, but not the command', async (name, content, message) => {
  const UAA_TEMPLATES = temporaryFolder();
  mkdirSync(dirname(join(UAA_TEMPLATES, name)), { recursive: true });
  writeFileSync(join(UAA_TEMPLATES, name), content);
  await expect(startUaa('sqlite', { UAA_TEMPLATES })).rejects.toThrow(message);
  const env = { ...(await startUaa('sqlite')).env, UAA_TEMPLATES, UAA_LOGO: 'absent.png' };
  expect(await callCommand(['user', 'list'], { env })).toMatchObject({ code: 0, stderr: '' });
});

it('runs the extension that the manual shows', async () => {
  const [, code] = /```js\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/extending.md'), 'utf8'))!;
  const clients =
    'clients: [{ clientId: kiosk, secret: s, scopes: [ui], grantTypes: ["urn:example:badge"] }]';
  const { url } = await serve('auth-service', {
    DATABASE_URL: 'sqlite::memory:',
    UAA_DEMO: 'true',
    UAA_TOKEN_FORMAT: 'jwt',
    UAA_CONFIG: temporaryFile('uaa.yml', clients),
    UAA_EXTENSION: temporaryFile(
      'extension.mjs',
      code.replace('department:', "authorities: ['ROLE_ADMIN'], department:"),
    ),
  });
  const uaa = uaaClient(url);
  await uaa.register('alice');
  const badge = (number: string, basic = 'kiosk:s') =>
    uaa.token({ grant_type: 'urn:example:badge', badge: number }, basic);
  const token = (await badge('1001')).body.access_token;
  for (const claims of [decodeJwt(token), (await uaa.check(token)).body]) {
    expect(claims).toMatchObject({ user_name: 'alice', department: 'sales' });
    expect(claims).not.toHaveProperty('authorities');
  }
  const errors = [await badge('2'), await badge(''), await badge('1001', SERVICE_HI)].map(
    ({ body }) => body.error,
  );
  expect(errors).toEqual(['invalid_grant', 'invalid_request', 'unauthorized_client']);
  expect((await metadataOf(url)).grant_types_supported).toContain('urn:example:badge');
});
