import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CurrentUser, LoginModule, NoLogin, WebLogin, type WebUser } from '@nest-uaa/oauth-client/web';
import {
  type Caller,
  CurrentCaller,
  ResourceServerModule,
  StepUp,
  VALIDATION_MODES,
} from '@nest-uaa/resource-server';
import { call, describeWith, eventually, freePort, later, mockServer } from '@nest-uaa/test-support';
import { Controller, Get, Post, Query, Req, Res } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { decodeJwt } from 'jose';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { ROOT } from '../support/command.js';
import { addApp, authenticatorApp, goOn, MFA, pathOf, SFA, signedInAs } from '../support/factors.js';
import { PASSWORD, shareSigningKeys, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

@Controller()
class Bank {
  @Get('pay') @StepUp({ secondFactor: true }) pay(@CurrentCaller() caller: Caller) {
    return `paid by ${caller.amr}`;
  }
  @Get('close') @StepUp({ maxAgeSeconds: 300 }) close() {
    return 'closed';
  }
  @Get('both') @StepUp({ secondFactor: true, maxAgeSeconds: 300 }) both() {}
}

async function serve(module: object, controller: object, port = 0) {
  const compiled = await Test.createTestingModule({
    imports: [module],
    controllers: [controller],
  } as never).compile();
  const app = compiled.createNestApplication(new FastifyAdapter(), { logger: false });
  // Without exposing WWW-Authenticate, as most apps have it.
  app.enableCors();
  await app.listen(port, '127.0.0.1');
  later(() => app.close());
  return app.getUrl();
}

const startBank = (uaa: Uaa, validation = 'check_token') =>
  serve(
    ResourceServerModule.forRoot({
      uaaUrl: uaa.url,
      clientId: 'service-hi',
      clientSecret: '123456',
      validation,
    } as never),
    Bank,
  );

it.each(VALIDATION_MODES)('a route asks for what the token lacks, with %s', async (mode) => {
  const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: mode === 'jwt' ? 'jwt' : 'opaque' });
  const bank = await startBank(uaa, mode);
  uaa.clock.advance(-400);
  const { username, refresh } = await uaa.newUser();
  uaa.clock.advance(400);
  const get = (path: string, bearer: string) => call(bank + path, { bearer });
  const old = (await uaa.refresh(refresh)).body.access_token;
  const challenges = [];
  for (const path of ['/pay', '/close', '/both']) {
    const { status, headers } = await get(path, old);
    challenges.push([
      status,
      /error="insufficient_user_authentication", error_description=".*?", (.*)/.exec(
        headers['www-authenticate'],
      )?.[1],
    ]);
  }
  expect(challenges).toEqual([
    [401, `acr_values="${MFA}"`],
    [401, 'max_age="300"'],
    [401, `acr_values="${MFA}", max_age="300"`],
  ]);
  expect((await get('/close', (await uaa.login(username)).body.access_token)).status).toBe(200);
  expect((await get('/close', await uaa.clientToken())).status).toBe(403);

  const { recoveryCodes } = await addApp(uaa, (await signedInAs(uaa.url, username)).browser);
  const strong = await uaa.token({
    grant_type: 'password',
    username,
    password: PASSWORD,
    otp: recoveryCodes[0],
  });
  const refreshed = (await uaa.refresh(strong.body.refresh_token)).body.access_token;
  expect([(await get('/pay', refreshed)).text, (await get('/both', refreshed)).status]).toEqual([
    'paid by pwd,otp,mfa',
    200,
  ]);
});

it.each([
  {},
  { secondFactor: false },
  { maxAgeSeconds: 0 },
  { maxAgeSeconds: '5' },
  { secondFactor: true, maxAge: 5 },
])('refuses the rule %j', (needs) => expect(() => StepUp(needs as never)).toThrow('A step-up takes'));

it('honours acr_values and max_age, and says how and when in every token', async () => {
  const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
  await uaa.register('ann');
  const [client, browser] = [
    await webClient(uaa, { autoapprove: 'true' }, { profile: 'strict' }),
    new UserAgent(),
  ];
  const visit = (parameters = {}) => browser.visit(client.url({ scope: 'openid read', ...parameters }));
  async function claimsFrom(page) {
    const { access_token: token, id_token } = (await client.exchange(answerIn(page).code)).body;
    const introspected = (await call(`${uaa.url}/oauth/introspect`, { basic: client.basic, form: { token } }))
      .body;
    const all = [decodeJwt(token), decodeJwt(id_token), introspected].map(({ acr, amr, auth_time }) => ({
      acr,
      amr,
      auth_time,
    }));
    expect(all).toEqual([all[0], all[0], all[0]]);
    return all[0];
  }
  const weak = await claimsFrom(await browser.signIn(await visit(), 'ann'));
  expect(weak).toEqual({ acr: SFA, amr: ['pwd'], auth_time: expect.any(Number) });
  uaa.clock.advance(700);
  expect(await claimsFrom(await visit({ acr_values: `${MFA} ${SFA}` }))).toEqual(weak);
  expect(answerIn(await visit({ acr_values: 'gold' })).error).toBe('unmet_authentication_requirements');

  const app = await addApp(
    uaa,
    browser,
    await browser.signIn(await visit({ acr_values: `gold ${MFA}` }), 'ann'),
  );
  const strong = await claimsFrom(await goOn(browser, app.done));
  expect(strong).toMatchObject({ acr: MFA, amr: ['pwd', 'otp', 'mfa'] });
  uaa.clock.advance(100);
  const asked = await browser.signIn(await visit({ max_age: '60' }), 'ann');
  const fresh = await claimsFrom(await browser.submit(asked, { code: app.next() }));
  expect(fresh.auth_time).toBeGreaterThanOrEqual(strong.auth_time + 130);
});

async function startWebApp(uaa: Uaa, api: string) {
  @Controller()
  class Pages {
    constructor(private readonly login: WebLogin) {}
    @Get('pay') async pay(@CurrentUser() user: WebUser) {
      return (await user.client.fetch(`${api}/pay`)).text();
    }
    @Post('pay') send(@CurrentUser() user: WebUser) {
      return this.pay(user);
    }
    @Get('own-form') @NoLogin() form(
      @Req() request,
      @Res({ passthrough: true }) response,
      @Query('otp') otp?: string,
    ) {
      return this.login.signInWithPassword(request, response, 'ann', PASSWORD, otp);
    }
  }
  const port = await freePort();
  const appUrl = `http://127.0.0.1:${port}`;
  const { id } = await webClient(uaa, {
    web_server_redirect_uri: `${appUrl}/login/callback`,
    autoapprove: 'true',
  });
  const options = {
    issuer: uaa.url,
    clientId: id,
    clientSecret: 's',
    appUrl,
    cookieSecret: 'x'.repeat(32),
    origins: [api],
  };
  return serve(LoginModule.forRoot(options), Pages, port);
}

async function follow(browser: UserAgent, start: Promise<Awaited<ReturnType<UserAgent['visit']>>>) {
  let page = await start;
  for (let hops = 0; page.headers.location && hops < 10; hops++)
    page = await browser.visit(page.headers.location);
  return page;
}

it('LoginModule takes the user through it, and back to the page', async () => {
  const uaa = await startUaa();
  await uaa.register('ann');
  const [web, { browser }] = [await startWebApp(uaa, await startBank(uaa)), await signedInAs(uaa.url, 'ann')];
  const form = await follow(browser, browser.visit(`${web}/pay`));
  expect(pathOf(form)).toBe('/account/totp');
  const byScript = await browser.call(`${web}/pay`, { headers: { 'sec-fetch-dest': 'empty' } });
  expect([byScript.status, byScript.body.acr_values]).toEqual([401, MFA]);
  const headers = { referer: `${web}/pay`, 'sec-fetch-dest': 'document' };
  const forScripts = await browser.call(`${web}/login/step-up?acr_values=${MFA}`, { headers });
  expect(pathOf(await browser.visit(forScripts.headers.location))).toBe('/account/totp');
  const afterForm = await follow(browser, browser.call(`${web}/pay`, { form: {}, headers }));
  const app = await addApp(uaa, browser, afterForm);
  expect((await follow(browser, goOn(browser, app.done))).text).toBe('paid by pwd,otp,mfa');

  expect((await call(`${web}/own-form`)).body).toMatchObject({ statusCode: 401, error: 'mfa_required' });
  expect((await call(`${web}/own-form?otp=${app.next()}`)).body).toBe(true);
});

const neverContent = () =>
  mockServer(({ method }) => ({
    status: method === 'OPTIONS' ? 204 : 401,
    body: 'still no',
    headers: {
      'www-authenticate': 'Bearer error="insufficient_user_authentication", acr_values=gold',
      'access-control-allow-origin': '*',
      'access-control-allow-headers': 'authorization',
      'access-control-expose-headers': 'www-authenticate',
    },
  }));

it('LoginModule asks once where that does not help', async () => {
  const [uaa, api] = [await startUaa(), await neverContent()];
  await uaa.register('ann');
  const [web, { browser }] = [await startWebApp(uaa, api.url), await signedInAs(uaa.url, 'ann')];
  expect((await follow(browser, browser.visit(`${web}/pay`))).text).toBe('still no');
  expect(api.seen).toHaveLength(2);
});

describeWith('chromium')('in Chromium', () => {
  const newBrowser = useChromium();

  async function openApp(uaa: Uaa, api: string, more = '') {
    await uaa.register('ann');
    const spa = await mockServer(({ url }) => {
      if (url === '/lib.js')
        return {
          body: readFileSync(join(ROOT, 'dist/browser.js'), 'utf8'),
          headers: { 'content-type': 'text/javascript' },
        };
      const script = `import { BrowserAuth } from '/lib.js';
        const auth = new BrowserAuth({ ...${JSON.stringify({ issuer: uaa.url, clientId: id, scope: 'read', origins: [api] })}, ${more} });
        await auth.finishSignIn();
        if (await auth.session()) document.body.textContent = await (await auth.fetch('${api}/pay')).text();
        else await auth.signIn();`;
      return { body: `<body><script type="module">${script}</script>` };
    });
    const { id } = await webClient(uaa, {
      client_secret: null,
      web_server_redirect_uri: `${spa.url}/`,
      autoapprove: 'true',
    });
    const browser = await newBrowser({ viewport: { width: 375, height: 700 } });
    await browser.page.goto(spa.url);
    await signIn(browser.page, 'ann');
    return browser;
  }

  it('the browser library takes the user through it', async () => {
    const uaa = await startUaa();
    const { page, complaints } = await openApp(uaa, await startBank(uaa));
    await page.getByRole('img', { name: 'QR code' }).waitFor();
    await expectUsable(page, 'add-app');
    await page.getByLabel('Code from').fill(authenticatorApp(await page.content(), uaa.clock).code());
    await page.getByRole('button', { name: 'Turn it on' }).click();
    await page.getByText('not shown again').waitFor();
    await expectUsable(page, 'recovery-codes');
    await page.getByRole('link', { name: 'Continue' }).click();
    await page.getByText('paid by pwd,otp,mfa').waitFor();
    expect(complaints).toEqual([]);
  });

  it.each(['', 'onStepUp: (demand) => auth.signIn(demand)'])(
    'the browser library asks once where that does not help, with {%s}',
    async (more) => {
      const api = await neverContent();
      const { page } = await openApp(await startUaa(), api.url, more);
      const calls = () => api.seen.filter(({ method }) => method === 'GET').length;
      await eventually(async () =>
        expect([calls(), await page.textContent('body')]).toEqual([2, 'still no']),
      );
      await page.waitForLoadState('networkidle');
      expect(calls()).toBe(2);
    },
  );

  it('codes need no JavaScript', async () => {
    const uaa = await startUaa('sqlite', { UAA_MFA_REQUIRED: 'true' });
    await uaa.register('ann');
    const { page, context } = await newBrowser({ javaScriptEnabled: false });
    await page.goto(`${uaa.url}/account`);
    await signIn(page, 'ann');
    await page.getByLabel('Code from').waitFor();
    const app = authenticatorApp(await page.content(), uaa.clock);
    await page.getByLabel('Code from').fill(app.code());
    await page.getByRole('button', { name: 'Turn it on' }).click();
    await page.getByText('not shown again').waitFor();
    await context.clearCookies();
    await page.goto(`${uaa.url}/account`);
    await signIn(page, 'ann');
    await page.getByLabel('Code from').fill(app.next());
    await page.getByRole('button', { name: 'Continue' }).click();
    await page.getByText('Recovery codes left').waitFor();
    expect(pathOf({ url: page.url() })).toBe('/account');
  });
});
