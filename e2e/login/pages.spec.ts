import { describeWith, mockServer } from '@nest-uaa/test-support';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';
import { webClient } from '../support/web-client.js';

describeWith('chromium')('in Chromium', () => {
  const newBrowser = useChromium();
  let uaa: Uaa;
  let callback: string;
  beforeEach(async () => {
    uaa = await startUaa();
    await uaa.register('alice');
    callback = `${(await mockServer(() => ({ body: '<title>the app</title>' }))).url}/callback`;
  });
  const newClient = (row = {}, more = {}) =>
    webClient(uaa, { web_server_redirect_uri: callback, ...row }, more);
  const backAtTheApp = async (page) => {
    await page.waitForURL(`${callback}*`);
    const { search, hash } = new URL(page.url());
    return Object.fromEntries(new URLSearchParams(hash.slice(1) || search));
  };

  it('the code flow works by keyboard alone, without JavaScript', async () => {
    const { page } = await newBrowser({ javaScriptEnabled: false });
    const client = await newClient();
    await page.goto(client.url({ scope: 'read write' }));
    await page.locator('#username:focus').waitFor();
    await page.keyboard.type('alice');
    await page.keyboard.press('Tab');
    await page.keyboard.type(`${PASSWORD}\n`);
    await page.waitForURL('**/oauth/authorize*');
    for (const key of ['Tab', 'Tab', 'Space', 'Tab', 'Enter']) await page.keyboard.press(key);
    expect((await client.exchange((await backAtTheApp(page)).code)).body.scope).toBe('read');
  });

  it('one login serves the implicit flow of one client and a denial at another, until logout', async () => {
    const { page } = await newBrowser();
    const [first, second] = [await newClient(), await newClient()];
    await page.goto(first.url({ response_type: 'token' }));
    await signIn(page, 'alice');
    await page.getByRole('button', { name: 'Allow' }).click();
    const { access_token } = await backAtTheApp(page);
    expect((await uaa.check(access_token)).body.user_name).toBe('alice');

    await page.goto(second.url());
    await page.getByRole('button', { name: 'Deny' }).click();
    expect((await backAtTheApp(page)).error).toBe('access_denied');

    await page.goto(`${uaa.url}/logout`);
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByText('You are signed out').waitFor();
    expect((await uaa.check(access_token)).status).toBe(400);
  });

  it('two flows in two tabs each end at their own client', async () => {
    const { context, page } = await newBrowser();
    const tabs = [
      { page, client: await newClient(), scope: 'read' },
      { page: await context.newPage(), client: await newClient(), scope: 'write' },
    ];
    for (const { page, client, scope } of tabs) await page.goto(client.url({ scope, state: scope }));
    for (const { page } of tabs) {
      await signIn(page, 'alice');
      await page.getByRole('button', { name: 'Allow' }).waitFor();
    }
    for (const { page, client, scope } of tabs) {
      await page.getByRole('button', { name: 'Allow' }).click();
      const { code, state } = await backAtTheApp(page);
      expect([state, (await client.exchange(code)).body.scope]).toEqual([scope, scope]);
    }
  });

  it('markup in a client name, scope, username or error stays text', async () => {
    const { page, complaints } = await newBrowser();
    const markup = (name: string) => `"'><img/src=x/id=injected>{{${name}}}`;
    await uaa.register(markup('user'));
    const client = await newClient({ scope: markup('scope') }, { name: markup('client') });
    const expectText = async (...names: string[]) => {
      for (const name of names) await page.getByText(markup(name)).first().waitFor();
      expect(await page.locator('main img').count()).toBe(0);
    };
    await page.goto(client.url({ scope: markup('scope') }));
    await expectText('client');
    await signIn(page, markup('user'));
    await expectText('client', 'scope', 'user');
    await page.getByRole('button', { name: 'Allow' }).click();
    expect((await client.exchange((await backAtTheApp(page)).code)).body.scope).toBe(markup('scope'));
    await page.goto(`${uaa.url}/logout`);
    await expectText('user');
    await page.goto(
      `${client.url({ redirect_uri: markup('uri') })}&error=${encodeURIComponent(markup('error'))}`,
    );
    await expectText();
    expect(complaints).toEqual([]);
  });

  it('a page cannot be framed, and only a registered origin can call the token endpoint', async () => {
    const { page } = await newBrowser();
    await newClient();
    const stranger = await mockServer(() => ({ body: `<iframe src="${uaa.url}/login"></iframe>` }));
    const tryToken = () =>
      page.evaluate(
        (url) =>
          fetch(url, { method: 'POST', headers: { authorization: 'Basic eDp5' } }).then(
            ({ status }) => status,
            () => 'blocked',
          ),
        `${uaa.url}/oauth/token`,
      );
    await page.goto(stranger.url);
    expect(await page.frames()[1].locator('#password').count()).toBe(0);
    expect(await tryToken()).toBe('blocked');
    await page.goto(callback);
    expect(await tryToken()).toBe(401);
  });

  it.each([
    ['desktop', { viewport: { width: 760, height: 700 }, colorScheme: 'light' }],
    ['phone', { viewport: { width: 320, height: 700 }, colorScheme: 'dark' }],
  ] as const)('every page is accessible on a %s', async (device, options) => {
    const { page, complaints } = await newBrowser(options);
    const client = await newClient({}, { name: 'Photo Printer' });
    await page.goto(client.url({ scope: 'openid read offline_access' }));
    await signIn(page, 'alice', 'wrong');
    await page.getByRole('alert').waitFor();
    await expectUsable(page, `login-${device}`);
    await signIn(page, 'alice');
    await page.getByRole('button', { name: 'Allow' }).waitFor();
    await expectUsable(page, `consent-${device}`);
    for (const [name, url] of [
      ['home', `${uaa.url}/`],
      ['logout', `${uaa.url}/logout`],
      ['error', client.url({ redirect_uri: 'https://evil.test' })],
    ]) {
      await page.goto(url);
      await expectUsable(page, `${name}-${device}`);
    }
    expect(complaints).toEqual([]);
  });
});
