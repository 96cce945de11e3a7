import { createHash } from 'node:crypto';
import { call, describeEachDatabase, describeWith } from '@nest-uaa/test-support';
import type { Page } from 'playwright-core';
import { administrationOf, TESTER } from '../support/admin.js';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { startDemo } from '../support/command.js';
import { atLocalhost, pathOf, recoveryCodesIn, signedInAs, SoftPasskey } from '../support/factors.js';
import { PASSWORD, startUaa, uaaClient, type Uaa } from '../support/services.js';

async function annWithPasskey(uaa: Uaa, twist = {}) {
  await uaa.register('ann');
  const [{ browser, url }, key] = [atLocalhost(uaa), new SoftPasskey()];
  await signedInAs(url, 'ann', browser);
  const added = await key.use(browser, await browser.visit(`${url}/account/passkey`), twist);
  const visitor = async () => {
    const fresh = atLocalhost(uaa).browser;
    return [fresh, await fresh.visit(`${url}/login`)] as const;
  };
  return { browser, url, key, added, visitor };
}

describeEachDatabase('a passkey', (dialect) => {
  it('is refused at another origin, in another browser, late, twice, or with a counter that went back', async () => {
    const uaa = await startUaa(dialect);
    const { key, added, visitor } = await annWithPasskey(uaa);
    expect(recoveryCodesIn(added)).toHaveLength(10);
    const statusWith = async (twist = {}) => (await key.use(...(await visitor()), twist)).status;
    const { challenge } = await key.answer(...(await visitor()));
    for (const twist of [{ origin: 'http://evil.test' }, { challenge }, { challenge: 'AAAA' }])
      expect(await statusWith(twist)).toBe(400);
    const late = await key.answer(...(await visitor()));
    uaa.clock.advance(601);
    expect((await late.send()).status).toBe(400);

    const answer = await key.answer(...(await visitor()));
    expect((await Promise.all([answer.send(), answer.send()])).map(({ status }) => status).sort()).toEqual([
      200, 400,
    ]);
    const statuses = [];
    for (const counter of [0, 5, 5, 0, 6]) statuses.push(await statusWith({ counter }));
    expect(statuses).toEqual([200, 200, 400, 400, 200]);
  });
});

it('takes a key without a PIN only as a second factor, and only for its owner', async () => {
  const uaa = await startUaa();
  const { key, url, visitor } = await annWithPasskey(uaa, { isVerified: false });
  expect((await key.use(...(await visitor()))).text).toContain('only after your password');

  await uaa.register('bob');
  const [bob, bobsKey] = [atLocalhost(uaa).browser, new SoftPasskey()];
  await signedInAs(url, 'bob', bob);
  expect((await key.use(bob, await bob.visit(`${url}/account/passkey`))).status).toBe(409);
  await bobsKey.use(bob, await bob.visit(`${url}/account/passkey`));

  const { browser, page } = await signedInAs(url, 'ann', atLocalhost(uaa).browser);
  expect((await bobsKey.use(browser, page)).status).toBe(400);
  expect(pathOf(await key.use(browser, page, { isVerified: false }))).toBe('/');
});

it('has a random user handle, one for each user, and must answer with it', async () => {
  const uaa = await startUaa();
  const { browser, url, key, visitor } = await annWithPasskey(uaa);
  const [second, elsewhere] = [new SoftPasskey(), (await annWithPasskey(await startUaa())).key];
  await second.use(browser, await browser.visit(`${url}/account/passkey`));
  expect(Buffer.from(key.userHandle!, 'base64url')).toHaveLength(64);
  expect(second.userHandle).toBe(key.userHandle);
  expect(elsewhere.userHandle).not.toBe(key.userHandle);
  for (const userHandle of [elsewhere.userHandle, null, '', 7, 'x'.repeat(500)])
    expect((await key.use(...(await visitor()), { userHandle })).status).toBe(400);
  expect((await key.use(...(await visitor()))).status).toBe(200);

  const { browser: guest, page } = await signedInAs(url, 'ann', atLocalhost(uaa).browser);
  expect((await key.use(guest, page, { userHandle: elsewhere.userHandle })).status).toBe(400);
  expect(pathOf(await key.use(guest, page, { userHandle: null }))).toBe('/');
});

it.each(['ann', 'her-earlier-name'])(
  'goes on with a passkey that release 0.2.0 made for %s',
  async (name) => {
    const uaa = await startUaa();
    const { url, key, visitor } = await annWithPasskey(uaa);
    await uaa.db.run("UPDATE uaa_factor SET details = json_remove(details, '$.userHandle')");
    key.userHandle = createHash('sha256').update(`1 ${name}`).digest('base64url');
    const statusWith = async (twist = {}) => (await key.use(...(await visitor()), twist)).status;
    for (const userHandle of ['another', null]) expect(await statusWith({ userHandle })).toBe(400);
    if (name !== 'ann') {
      expect((await key.use(...(await visitor()))).text).toContain('only after your password');
      const { browser, page } = await signedInAs(url, 'ann', atLocalhost(uaa).browser);
      expect(pathOf(await key.use(browser, page))).toBe('/');
    }
    expect(await statusWith()).toBe(200);
    await uaa.db.run("UPDATE user SET username = 'anne'");
    expect([await statusWith(), await statusWith(), await statusWith({ userHandle: 'another' })]).toEqual([
      200, 200, 400,
    ]);
  },
);

it('signs in neither a disabled user nor a later one with the same id', async () => {
  const uaa = await startUaa();
  const [{ key, visitor }, admin] = [await annWithPasskey(uaa), await administrationOf(uaa)];
  await admin.users.setEnabled(TESTER, 'ann', false);
  expect((await key.use(...(await visitor()))).text).toContain('is disabled');
  await admin.users.setEnabled(TESTER, 'ann', true);
  await admin.users.setPassword(TESTER, 'ann', PASSWORD);
  await uaa.db.run("UPDATE user SET username = 'anne'");
  expect((await key.use(...(await visitor()))).status).toBe(200);
  await uaa.db.run("UPDATE user SET username = 'other', password = '{noop}other-password'");
  expect((await key.use(...(await visitor()))).text).toContain('not known here');
  expect((await uaa.login('other', 'other-password')).body.error).toBe('mfa_required');
});

it('signs out the thief of a passkey that is removed, though another remains', async () => {
  const uaa = await startUaa();
  const { browser, url, key, visitor } = await annWithPasskey(uaa);
  const account = await new SoftPasskey().use(browser, await browser.visit(`${url}/account/passkey`));
  const [thief, login] = await visitor();
  await key.use(thief, login);
  await browser.submit(account, {
    action: 'remove-factor',
    target: /name="target" value="(.*?)"/.exec(account.text)![1],
  });
  const pages = await Promise.all([browser, thief].map((each) => each.visit(`${url}/account`)));
  expect(pages.map(pathOf)).toEqual(['/account', '/login']);
  expect((await key.use(thief, pages[1])).status).toBe(400);
});

it('refuses junk, and an attestation with certificates', async () => {
  const uaa = await startUaa();
  const { added, browser, url, key, visitor } = await annWithPasskey(uaa, {
    attestation: ['packed', new Map([['x5c', []]])],
  });
  expect(added.status).toBe(400);
  const form = await browser.visit(`${url}/account/passkey`);
  await key.use(browser, form);
  const id = key.id.toString('base64url');
  for (const credential of ['', 'null', '{', '{"id":1}', JSON.stringify({ id, rawId: id, response: 7 })]) {
    expect(
      (await browser.submit(form, { name: 'x', credential: credential.replaceAll(id, 'new') })).status,
    ).toBe(400);
    const [guest, login] = await visitor();
    expect((await guest.submit(login, { credential }, '/uaa/passkey')).status).toBe(400);
  }
});

it.each([
  [{ UAA_PUBLIC_URL: 'https://login.example.com/uaa' }, true],
  [{ UAA_PUBLIC_URL: 'https://login.example.com/uaa', UAA_PASSKEYS: 'false' }, false],
  [{ UAA_PUBLIC_URL: 'https://192.0.2.1/uaa' }, false],
  [{ UAA_PUBLIC_URL: 'http://login.example.com/uaa' }, false],
])('with %j the login page has passkeys, and a script: %s', async (env, isOn) => {
  const { text, headers } = await call(`${(await startUaa('sqlite', env)).url}/login`);
  expect([text.includes('passkey'), headers['content-security-policy'].includes('script-src')]).toEqual([
    isOn,
    isOn,
  ]);
  expect(headers['content-security-policy']).not.toContain('unsafe');
});

describeWith('chromium')('in Chromium', () => {
  const newBrowser = useChromium();

  async function virtualAuthenticator(page: Page, more = {}) {
    const cdp = await page.context().newCDPSession(page);
    await cdp.send('WebAuthn.enable');
    const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
    const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', {
      options: { protocol: 'ctap2', transport: 'internal', ...abilities, ...more },
    });
    return () => cdp.send('WebAuthn.removeVirtualAuthenticator', { authenticatorId });
  }

  async function addPasskey(page: Page, name: string) {
    await page.getByLabel('A name for it').fill(name);
    await page.getByRole('button', { name: 'Add a passkey' }).click();
  }

  it('the demo adds a passkey, and its app then signs in with nothing typed', async () => {
    const demo = await startDemo();
    await uaaClient(demo.auth).register('ann');
    const { page, context, complaints } = await newBrowser({ viewport: { width: 375, height: 700 } });
    await virtualAuthenticator(page);
    await page.goto(`${demo.auth}/account`);
    await expectUsable(page, 'login-at-address');
    await signIn(page, 'ann');
    await page.getByRole('link', { name: 'Add a passkey' }).click();
    await signIn(page, 'ann');
    await page.getByLabel('A name for it').waitFor();
    await expectUsable(page, 'add-passkey');
    await addPasskey(page, 'My <b>phone</b>');
    await page.getByRole('link', { name: 'Continue' }).click();
    await page.getByText('My <b>phone</b>').waitFor();
    await expectUsable(page, 'account-with-passkey');

    await context.clearCookies();
    await page.goto(`${demo.hi}/demo`);
    await page.locator('#sign-in').click();
    // The virtual authenticator picks from the autofill's list by itself.
    await page.getByRole('link', { name: 'Use a passkey' }).click();
    await page.getByRole('button', { name: 'Allow' }).click();
    await page.getByText('You are signed in as ann.').waitFor();
    expect(complaints).toEqual([]);
  });

  it('security keys are second factors, several and removable', async () => {
    const uaa = await startUaa();
    await uaa.register('ann');
    const { page, context, complaints } = await newBrowser({ viewport: { width: 375, height: 700 } });
    const plainKey = {
      transport: 'usb',
      hasResidentKey: false,
      hasUserVerification: false,
      isUserVerified: false,
    };
    const unplug = await virtualAuthenticator(page, plainKey);
    const { url } = atLocalhost(uaa);
    await page.goto(`${url}/account/passkey`);
    await page.getByRole('button', { name: 'Use a passkey' }).waitFor();
    await expectUsable(page, 'login-with-passkey');
    await signIn(page, 'ann');
    await addPasskey(page, 'Blue key');
    await page.getByRole('link', { name: 'Continue' }).click();
    await page.getByRole('link', { name: 'Add a passkey' }).click();
    await addPasskey(page, 'The same again');
    await page.getByText('No passkey was made').waitFor();
    await unplug();
    await virtualAuthenticator(page, plainKey);
    await addPasskey(page, 'Red key');
    await page.getByRole('row', { name: 'Blue key' }).getByRole('button').click();
    await page.getByText('is removed').waitFor();

    await context.clearCookies();
    await page.goto(`${url}/account`);
    await signIn(page, 'ann');
    await page.getByText('One more step').waitFor();
    await expectUsable(page, 'second-factor-passkey');
    await page.getByRole('button', { name: 'Use a passkey' }).click();
    await page.getByText('Red key').waitFor();
    expect(await page.getByText('Blue key').count()).toBe(0);
    expect(complaints).toEqual([]);
  });
});
