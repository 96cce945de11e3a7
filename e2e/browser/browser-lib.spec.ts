import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { call, describeWith, eventually, mockServer } from '@nest-uaa/test-support';
import type { Page } from 'playwright-core';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { ROOT, runCommand, startDemo } from '../support/command.js';
import { startOtherIssuer } from '../support/other-server.js';
import { PASSWORD, startHi, startUaa } from '../support/services.js';
import { webClient } from '../support/web-client.js';

const SCRIPTS = { '/lib.js': 'dist/browser.js', '/axios.js': 'node_modules/axios/dist/esm/axios.js' };

it('the browser library is under 10 kB gzipped', () => {
  expect(gzipSync(readFileSync(join(ROOT, SCRIPTS['/lib.js']))).length).toBeLessThan(10_000);
});

/** A single-page app whose API answers 200 for the tokens that `isGood` likes. */
async function singlePageApp(isGood: (token: string) => Promise<boolean>) {
  const state = { options: {} };
  const server = await mockServer(async ({ url, headers }) => {
    if (url in SCRIPTS)
      return {
        body: readFileSync(join(ROOT, SCRIPTS[url]), 'utf8'),
        headers: { 'content-type': 'text/javascript' },
      };
    if (url.startsWith('/api'))
      return {
        status: url !== '/api/never' && (await isGood(headers.authorization?.slice(7) ?? '')) ? 200 : 401,
      };
    const script = `import * as lib from '/lib.js'; import axios from '/axios.js';
      const auth = new lib.BrowserAuth({ origins: [location.origin], ...${JSON.stringify(state.options)} });
      const [events, http] = [[], axios.create()];
      lib.attachToAxios(http, auth);
      auth.onChange((event) => events.push(event));
      const outcome = await auth.finishSignIn().catch((error) => error.code);
      const status = (url, init) => auth.fetch(url, init).then((response) => response.status, (error) => error.code);
      Object.assign(window, { auth, events, http, outcome, status_: status });`;
    return { body: `<script type="module">${script}</script>` };
  });
  return { ...server, state, calls: () => server.seen.splice(0).filter(({ url }) => url.startsWith('/api')) };
}

const ready = (page: Page) => page.waitForFunction('window.status_');
const run = (page: Page, code: string) => ready(page).then(() => page.evaluate(code));

describeWith('chromium')('in Chromium', () => {
  const newBrowser = useChromium();

  async function twoSignedInTabs(options = {}) {
    const uaa = await startUaa();
    await uaa.register('alice');
    const app = await singlePageApp(async (token) => (await uaa.check(token)).status === 200);
    const client = await webClient(
      uaa,
      { client_secret: null, web_server_redirect_uri: `${app.url}/`, autoapprove: 'true' },
      { profile: 'strict' },
    );
    app.state.options = { issuer: uaa.url, clientId: client.id, scope: 'openid read', ...options };
    const { context, page } = await newBrowser();
    const refreshes: string[] = [];
    context.on(
      'request',
      (request) =>
        void (request.postData()?.includes('grant_type=refresh_token') && refreshes.push(request.url())),
    );
    await page.goto(`${app.url}/?view=7`);
    await run(page, 'void auth.signIn()');
    await signIn(page, 'alice');
    await page.waitForURL(`${app.url}/?view=7`);
    await ready(page);
    const other = await context.newPage();
    await other.goto(app.url);
    const tabs = [page, other];
    const inBoth = (code: string) => Promise.all(tabs.map((tab) => run(tab, code)));
    return {
      uaa,
      app,
      context,
      page,
      other,
      refreshes,
      inBoth,
      accessToken: () =>
        run(page, 'auth.session().then((session) => session?.accessToken)') as Promise<string>,
    };
  }

  it('an expired token causes one refresh for all calls in two tabs, and one replay each', async () => {
    const { uaa, app, refreshes, inBoth } = await twoSignedInTabs();
    uaa.clock.advance(43_200);
    const burst = `Promise.all([1, 2, 3].flatMap(() => [status_('/api', { method: 'POST', body: 'x' }), http.post('/api', 'x').then((answer) => answer.status)]))`;
    expect((await inBoth(burst)).flat()).toEqual(Array(12).fill(200));
    const calls = app.calls();
    expect([refreshes.length, calls.length <= 24, calls.every(({ body }) => body === 'x')]).toEqual([
      1,
      true,
      true,
    ]);
  });

  it('after a clock jump it refreshes before the call, and an endless 401 does not loop', async () => {
    const { app, page, refreshes } = await twoSignedInTabs();
    await page.clock.setSystemTime(Date.now() + 13 * 3600_000);
    expect([await run(page, "status_('/api')"), app.calls().length, refreshes.length]).toEqual([200, 1, 1]);
    expect([await run(page, "status_('/api/never')"), app.calls().length, refreshes.length]).toEqual([
      401, 2, 2,
    ]);
  });

  it('a dropped refresh reply or a 503 is no logout; invalid_grant is, in every tab', async () => {
    const { uaa, context, page, other, accessToken } = await twoSignedInTabs();
    uaa.clock.advance(43_200);
    const faults = [
      async (route) => route.fetch().then(() => route.abort()),
      (route) =>
        route.fulfill({
          status: 503,
          json: { error: 'invalid_grant' },
          headers: { 'access-control-allow-origin': '*' },
        }),
    ];
    for (const fault of faults) {
      await context.route('**/oauth/token', fault, { times: 1 });
      expect(await run(page, "status_('/api')")).toBe('unavailable');
    }
    expect(await run(other, "status_('/api')")).toBe(200);
    await uaa.db.run('DELETE FROM uaa_authorization');
    uaa.clock.advance(5);
    expect([await run(page, "status_('/api')"), await accessToken()]).toEqual([401, undefined]);
    await eventually(async () => expect(await run(other, 'events')).toEqual(['refreshed', 'signedOut']));
  });

  it('sends the token to its own origins only, revokes it at sign-out, and refuses a forged answer', async () => {
    const { uaa, app, page, accessToken } = await twoSignedInTabs();
    const stranger = await mockServer(() => ({
      headers: { 'access-control-allow-origin': '*', 'access-control-allow-headers': 'authorization' },
    }));
    await run(page, `status_('${stranger.url}')`);
    expect(stranger.seen.map(({ headers }) => headers.authorization)).toEqual([undefined]);
    const token = await accessToken();
    await run(page, 'auth.signOut()');
    expect((await uaa.check(token)).status).toBe(400);
    await page.goto(`${app.url}/?code=theirs&state=theirs`);
    expect(await run(page, 'outcome')).toBe('invalid_state');
  });

  it('with DPoP the key is shared by tabs, survives a refresh and cannot be exported', async () => {
    const { uaa, inBoth, other, accessToken } = await twoSignedInTabs({ dpop: true });
    await run(other, 'auth.refresh()');
    const request = `(async () => { const { BrowserAuth } = await import('/lib.js');
      return (await new BrowserAuth({ ...auth.options, origins: ['${uaa.url}'] }).fetch('${uaa.url}/userinfo')).status })()`;
    expect(await inBoth(request)).toEqual([200, 200]);
    expect(await run(other, 'auth.session().then(({ keyPair }) => keyPair.privateKey.extractable)')).toBe(
      false,
    );
    expect((await (await startHi(uaa.url)).get('/hi', await accessToken())).status).toBe(401);
  });

  it('signs in by password, into the storage of your choice', async () => {
    const app = await singlePageApp(async () => true);
    const uaa = await startUaa('sqlite', { UAA_CORS_ORIGINS: app.url });
    await uaa.register('alice');
    app.state.options = { issuer: uaa.url, clientId: 'browser' };
    const { page } = await newBrowser();
    await page.goto(app.url);
    const attempt = (password: string) =>
      run(
        page,
        `import('/lib.js').then((lib) => new lib.BrowserAuth({ ...auth.options, storage: lib.webStorage(sessionStorage) })
        .signInWithPassword('alice', '${password}')).then(() => sessionStorage.length, (error) => error.code)`,
      );
    expect([await attempt('wrong'), await attempt(PASSWORD)]).toEqual(['invalid_grant', 1]);
  });

  it('signs in and refreshes at oidc-provider, with DPoP', async () => {
    const app = await singlePageApp(async () => true);
    const { issuer } = await startOtherIssuer({
      client_id: 'spa',
      token_endpoint_auth_method: 'none',
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: [`${app.url}/`],
    });
    app.state.options = { issuer, clientId: 'spa', scope: 'openid', dpop: true, origins: [issuer] };
    const { page, signInAtOtherIssuer } = await newBrowser();
    await page.goto(app.url);
    await run(page, 'void auth.signIn()');
    await signInAtOtherIssuer('bob');
    await page.waitForURL(`${app.url}/`);
    expect(
      await run(
        page,
        `auth.refresh().then(() => auth.fetch('${issuer}/me')).then((response) => response.json())`,
      ),
    ).toEqual({ sub: 'bob' });
    expect(await run(page, 'events')).toEqual(['signedIn', 'refreshed']);
  });

  it('the demo page goes from registration to sign-out', async () => {
    const demo = await startDemo();
    const [, url] = await demo.waitFor(/Open (\S+)/);
    const { page, complaints } = await newBrowser({ viewport: { width: 1040, height: 720 } });
    const press = async (name: string, expected: string) => {
      await page.getByRole('button', { name }).click();
      await page.getByText(expected).first().waitFor();
    };
    await page.goto(url);
    await page.getByLabel('Password').fill(PASSWORD);
    await press('Register', 'Registered alice');
    await press('Sign in', 'to continue to');
    await signIn(page, 'alice');
    await press('Allow', 'You are signed in as alice');
    await press('Call /hi', '200 hi,i am');
    await press('Call /hello', '403 Access is denied');
    await runCommand(['user', 'grant', 'alice', 'ROLE_ADMIN'], { cwd: demo.cwd });
    await press('Call /hello', '200 hello!');
    await press('Refresh the token', 'The token was refreshed');
    await expectUsable(page, 'demo');
    await press('Sign out', 'You are signed out');
    expect(complaints).toEqual([]);
    expect((await call(`${(await startHi(demo.auth)).url}/demo`)).status).toBe(404);
  });

  it('the device pages are accessible', async () => {
    const uaa = await startUaa();
    await uaa.register('alice');
    await uaa.addClient({
      client_id: 'tv',
      authorized_grant_types: 'urn:ietf:params:oauth:grant-type:device_code',
    });
    const { page } = await newBrowser({ viewport: { width: 320, height: 600 } });
    await page.goto(
      (await call(`${uaa.url}/oauth/device_authorization`, { form: { client_id: 'tv' } })).body
        .verification_uri_complete,
    );
    await signIn(page, 'alice');
    for (const name of ['Continue', 'Allow']) {
      await page.getByRole('button', { name }).waitFor();
      await expectUsable(page, `device-${name}`);
      await page.getByRole('button', { name }).click();
    }
    await page.getByText('The device is connected').waitFor();
    await expectUsable(page, 'device-done');
  });
});
