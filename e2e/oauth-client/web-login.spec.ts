import { TypeOrmTokenStore, UserTokenEntity } from '@nest-uaa/oauth-client/typeorm';
import {
  CurrentUser,
  LoginModule,
  type LoginOptions,
  MemoryTokenStore,
  NoLogin,
  WebLogin,
  type WebUser,
} from '@nest-uaa/oauth-client/web';
import {
  call,
  createDatabase,
  describeWith,
  eventually,
  freePort,
  later,
  mockServer,
  TestClock,
  times,
} from '@nest-uaa/test-support';
import {
  Body,
  Controller,
  Get,
  type INestApplication,
  Logger,
  Post,
  Req,
  Res,
  VersioningType,
} from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { DataSource } from 'typeorm';
import { signIn, useChromium } from '../support/chromium.js';
import { startOtherIssuer } from '../support/other-server.js';
import { PASSWORD, shareSigningKeys, startHi, startUaa, type Uaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

async function startApp(
  port: number,
  options: Partial<LoginOptions>,
  api = '',
  adapter: object = new FastifyAdapter(),
  prepare = (_app: INestApplication): unknown => _app,
) {
  @Controller()
  class Pages {
    constructor(private readonly login: WebLogin) {}
    @Get() @NoLogin() home(@CurrentUser() user?: WebUser) {
      return `home of ${user?.name ?? 'nobody'}`;
    }
    @Get('me') me(@CurrentUser() user: WebUser) {
      return `hello ${user.name}`;
    }
    @Post('me') change() {}
    @Get('api') async api(@CurrentUser() user: WebUser) {
      return (await user.client.fetch(api)).text();
    }
    @Post('password') @NoLogin() password(
      @Req() request,
      @Res({ passthrough: true }) response,
      @Body() { username, password },
    ) {
      return this.login.signInWithPassword(request, response, username, password);
    }
  }
  const url = `http://127.0.0.1:${port}`;
  const all = {
    appUrl: url,
    cookieSecret: 'x'.repeat(32),
    clientSecret: 's',
    origins: api ? [api] : [],
    ...options,
  } as LoginOptions;
  const module = await Test.createTestingModule({
    imports: [LoginModule.forRoot(all)],
    controllers: [Pages],
  }).compile();
  const app = module.createNestApplication(adapter as never, { logger: false, forceCloseConnections: true });
  later(() => app.close());
  prepare(app);
  await app.listen(port, '127.0.0.1');
  return url;
}

async function appAt(uaa: Uaa, options: Partial<LoginOptions> = {}, adapter?: object) {
  const port = await freePort();
  const row = { web_server_redirect_uri: `http://127.0.0.1:${port}/login/callback`, autoapprove: 'true' };
  const client = await webClient(uaa, row, { post_logout_redirect_uris: [`http://127.0.0.1:${port}/`] });
  const hi = await startHi(uaa.url);
  return startApp(
    port,
    { issuer: uaa.url, clientId: client.id, ...options },
    `${hi.url}/getPrinciple`,
    adapter,
  );
}

/** From the app to the login, and back. */
async function logIn(browser: UserAgent, url: string) {
  const back = await browser.complete((await browser.visit(url)).headers.location, 'alice');
  return browser.visit(back.headers.location);
}

let uaa: Uaa;
beforeEach(async () => {
  uaa = await startUaa();
  await uaa.register('alice');
});

describe.each([
  ['Express', () => new ExpressAdapter(), ''],
  ['Fastify under a global prefix', () => new FastifyAdapter(), '/api'],
])('back-channel logout to a web app on %s', (_name, adapter, prefix) => {
  it("ends that session's login alone, and takes nothing but a logout token", async () => {
    const [port, store] = [await freePort(), new MemoryTokenStore()];
    const url = `http://127.0.0.1:${port}`;
    const row = { web_server_redirect_uri: `${url}/login/callback`, autoapprove: 'true' };
    const client = await webClient(uaa, row, { backchannel_logout_uri: `${url}/logout/back-channel` });
    const options = { issuer: uaa.url, clientId: client.id, store };
    await startApp(port, options, '', adapter(), (app) => app.setGlobalPrefix(prefix));
    const replica = await startApp(await freePort(), { ...options, appUrl: url });
    const [leaving, staying] = [new UserAgent(), new UserAgent()];
    for (const browser of [leaving, staying]) await logIn(browser, `${url}${prefix}/me`);
    const { id_token } = await client.tokens('alice', { scope: 'openid' }, staying);
    for (const logout_token of [id_token, `${id_token}A`, 'junk', ''])
      expect((await call(`${url}/logout/back-channel`, { form: { logout_token } })).status).toBe(400);
    await leaving.submit(await leaving.visit(`${uaa.url}/logout`));
    await eventually(async () => expect((await leaving.call(replica)).text).toBe('home of nobody'));
    expect((await staying.call(replica)).text).toBe('home of alice');
    expect((await logIn(leaving, `${url}${prefix}/me`)).text).toBe('hello alice');
  });
});

describe.each([
  ['Express', () => new ExpressAdapter(), { clientAuthentication: 'form' as const }],
  ['Fastify with DPoP', () => new FastifyAdapter(), { dpop: true }],
])('a web app on %s', (_name, adapter, options) => {
  it('returns to the page first asked for, calls an API as the user, refreshes once, and signs out', async () => {
    const clock = new TestClock();
    const url = await appAt(uaa, { ...options, clock, sessionSeconds: 999_999 }, adapter());
    const browser = new UserAgent();
    expect(await logIn(browser, `${url}/me?tab=2`)).toMatchObject({
      url: `${url}/me?tab=2`,
      text: 'hello alice',
    });
    const token = async () => JSON.parse((await browser.call(`${url}/api`)).text).details.tokenValue;
    const first = await token();
    clock.advance(43_180);
    const renewed = new Set(await times(8, token));
    expect([renewed.size, renewed.has(first)]).toEqual([1, false]);

    const post = async (path: string, origin: string) =>
      (await browser.call(url + path, { method: 'POST', headers: { origin } })).status;
    expect([
      await post('/me', 'http://127.0.0.1:1'),
      await post('/logout', 'http://127.0.0.1:1'),
      await post('/me', url),
      await post('/logout', url),
    ]).toEqual([403, 403, 201, 303]);
    expect([
      (await browser.call(url)).text,
      await post('/me', url),
      await uaa.db.select('SELECT id FROM uaa_authorization'),
    ]).toEqual(['home of nobody', 401, []]);
  });

  it('answers background requests with 401, which leaves the real login alone, and takes Back to the app', async () => {
    const [url, browser] = [await appAt(uaa, options, adapter()), new UserAgent()];
    const { location } = (await browser.visit(`${url}/me`)).headers;
    const background = [
      { 'sec-fetch-dest': 'empty' },
      { accept: 'application/json' },
      { 'x-requested-with': 'XMLHttpRequest' },
      { 'user-agent': 'Mozilla/5.0', accept: '*/*' },
      { accept: 'image/*' },
    ];
    for (const headers of background)
      expect((await browser.call(`${url}/api`, { headers })).status).toBe(401);
    const callback = (await browser.complete(location, 'alice')).headers.location;
    for (let visit = 0; visit < 2; visit++)
      expect(await browser.visit(callback)).toMatchObject({ url: `${url}/me`, text: 'hello alice' });
  });

  it.each(['', '/shop'])(
    'works under a global prefix and URI versioning, with an appUrl that ends in "%s"',
    async (path) => {
      const [port, browser] = [await freePort(), new UserAgent()];
      const appUrl = `http://127.0.0.1:${port}${path}`;
      const client = await webClient(uaa, {
        web_server_redirect_uri: `${appUrl}/login/callback`,
        autoapprove: 'true',
      });
      const url = await startApp(
        port,
        { ...options, appUrl, issuer: uaa.url, clientId: client.id },
        '',
        adapter(),
        (app) =>
          app.setGlobalPrefix('shop').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
      );
      expect(await logIn(browser, `${url}/shop/v1/me`)).toMatchObject({
        url: `${url}/shop/v1/me`,
        text: 'hello alice',
      });
      expect(
        (await browser.call(`${appUrl}/logout`, { method: 'POST', headers: { origin: url } })).status,
      ).toBe(303);
    },
  );

  it('refuses a callback that this browser did not start, or that names another issuer, and stays on its own origin', async () => {
    const url = await appAt(uaa, options, adapter());
    const [attacker, victim] = [new UserAgent(), new UserAgent()];
    const callback = (await attacker.complete((await attacker.visit(`${url}/me`)).headers.location, 'alice'))
      .headers.location;
    expect([
      (await victim.call(callback)).status,
      (await attacker.call(callback.replace('iss=', 'iss=x'))).status,
    ]).toEqual([400, 400]);
    expect(new URL((await logIn(victim, `${url}/me?next=//evil.test`)).url).origin).toBe(url);
  });
});

it('an outage is no logout, but a revoked grant leads to a new sign-in', async () => {
  const clock = new TestClock();
  const url = await appAt(uaa, { clock, sessionSeconds: 999_999 });
  const browser = new UserAgent();
  const password = async (password: string) =>
    (await browser.call(`${url}/password`, { form: { username: 'alice', password } })).body;
  expect([await password('wrong'), await password(PASSWORD)]).toEqual([false, true]);
  clock.advance(43_200);
  await uaa.db.run('ALTER TABLE uaa_token RENAME TO away');
  expect([(await browser.call(`${url}/api`)).status, (await browser.call(url)).text]).toEqual([
    503,
    'home of alice',
  ]);
  await uaa.db.run('ALTER TABLE away RENAME TO uaa_token; DELETE FROM uaa_authorization');
  expect((await browser.call(`${url}/api`)).headers.location).toContain('/oauth/authorize');
});

it('bears with a provider that answers in a form, with "expires" as text', async () => {
  let count = 0;
  const provider = await mockServer(({ url, headers }) => ({
    body:
      url === '/token'
        ? `access_token=t${++count}&refresh_token=r&expires=100`
        : url === '/user'
          ? { login: 'octo' }
          : headers.authorization,
  }));
  const clock = new TestClock();
  const endpoints = {
    authorization_endpoint: `${provider.url}/authorize`,
    token_endpoint: `${provider.url}/token`,
    userinfo_endpoint: `${provider.url}/user`,
  };
  const url = await startApp(
    await freePort(),
    { endpoints, clientId: 'c', scopes: ['user'], clock },
    `${provider.url}/api`,
  );
  const browser = new UserAgent();
  const state = new URL((await browser.call(`${url}/me`)).headers.location).searchParams.get('state');
  expect((await browser.visit(`${url}/login/callback?code=c&state=${state}`)).text).toBe('hello octo');
  const before = (await browser.call(`${url}/api`)).text;
  clock.advance(100);
  expect([before, (await browser.call(`${url}/api`)).text]).toEqual(['Bearer t1', 'Bearer t2']);
});

describeWith('mysql')('the TypeORM store', () => {
  it('shares a login between replicas, and holds no token in the clear', async () => {
    const db = await createDatabase('mysql');
    const source = await new DataSource({
      type: 'mariadb',
      url: db.url,
      entities: [UserTokenEntity],
      synchronize: true,
    }).initialize();
    later(() => source.destroy());
    const url = await appAt(uaa, { store: new TypeOrmTokenStore(source) });
    const replica = await startApp(await freePort(), {
      issuer: uaa.url,
      clientId: 'any',
      appUrl: url,
      store: new TypeOrmTokenStore(source),
    });
    const browser = new UserAgent();
    const token = JSON.parse((await logIn(browser, `${url}/api`)).text).details.tokenValue;
    expect((await browser.call(`${replica}/me`)).text).toBe('hello alice');
    expect(JSON.stringify(await db.select('SELECT * FROM oauth_user_token'))).not.toContain(token);
    const cookie = browser.jar.getCookieStringSync(url);
    await browser.call(`${url}/logout`, { method: 'POST' });
    expect((await call(replica, { headers: { cookie } })).text).toBe('home of nobody');
  });
});

describeWith('chromium')('in Chromium', () => {
  const newBrowser = useChromium();

  it('one login serves two web apps', async () => {
    const [first, second] = [await appAt(uaa), await appAt(uaa, {}, new ExpressAdapter())];
    const { page } = await newBrowser();
    await page.goto(`${first}/me`);
    await signIn(page, 'alice');
    await page.getByText('hello alice').waitFor();
    await page.goto(`${second}/me`);
    expect([page.url(), await page.innerText('body')]).toEqual([`${second}/me`, 'hello alice']);
  });

  it('signs in at oidc-provider', async () => {
    const port = await freePort();
    const { issuer } = await startOtherIssuer({
      client_id: 'c',
      client_secret: 's',
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: [`http://127.0.0.1:${port}/login/callback`],
    });
    const url = await startApp(port, { issuer, clientId: 'c', dpop: true }, `${issuer}/me`);
    const { page, signInAtOtherIssuer } = await newBrowser();
    await page.goto(`${url}/api`);
    await signInAtOtherIssuer('bob');
    await page.getByText('{"sub":"bob"}').waitFor();
  });
});

it.each(['basic', 'form'] as const)(
  'pushes its requests when it is told to, as a client that uses %s',
  async (clientAuthentication) => {
    const port = await freePort();
    const row = { web_server_redirect_uri: `http://127.0.0.1:${port}/login/callback`, autoapprove: 'true' };
    const { id: clientId } = await webClient(uaa, row, {
      profile: 'strict',
      require_pushed_authorization_requests: true,
    });
    const url = await startApp(port, { issuer: uaa.url, clientId, clientAuthentication, pushRequests: true });
    expect((await logIn(new UserAgent(), `${url}/me`)).text).toBe('hello alice');
  },
);

it('logs why a sign-in cannot begin', async () => {
  const url = await startApp(await freePort(), { issuer: `${uaa.url}/`, clientId: 'any' });
  const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
  later(() => warn.mockRestore());
  expect((await call(`${url}/me`, { headers: { accept: 'text/html' } })).status).toBe(503);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining(`calls itself ${uaa.url},`));
});
