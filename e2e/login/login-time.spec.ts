// Logins at a provider that cannot be asked for a new one, or does not say when they were.
import { call } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { storeAsEarlierRelease } from '../support/earlier-identities.js';
import { addApp, goOn, MFA, pathOf, signedInAs } from '../support/factors.js';
import { mockProvider } from '../support/mock-provider.js';
import { shareSigningKeys, startUaa } from '../support/services.js';
import { answerIn, type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const ANN = { sub: 'one', preferred_username: 'ann' };
const GOOGLE = { preset: 'google', signUp: true };
const secondsAgo = (seconds: number) => ({ auth_time: Math.floor(Date.now() / 1000) - seconds });

async function setUp(settings: object, claims: object = {}) {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env(settings));
  const [client, browser] = [await webClient(uaa, { autoapprove: 'true' }), new UserAgent()];
  provider.state.claims = { ...ANN, ...claims };
  return {
    provider,
    uaa,
    client,
    browser,
    /** Up to the page after the provider. */
    authorize: async (parameters = {}, other = new UserAgent()) =>
      provider.continueFrom(other, await other.visit(client.url({ scope: 'openid', ...parameters }))),
    claimsIn: async (page: Page) => decodeJwt((await client.exchange(answerIn(page).code)).body.id_token),
  };
}

describe.each([
  ['a month old at Google', GOOGLE, secondsAgo(30 * 86_400)],
  ['of unknown time at Google', GOOGLE, {}],
  ['of unknown time at Microsoft', { preset: 'microsoft' }, {}],
  ['of unknown time at another provider', {}, {}],
])('a login that is %s', (_case, settings, claims) => {
  it('meets neither max_age nor prompt=login, and the app is told so', async () => {
    const { uaa, provider, client, browser, authorize, claimsIn } = await setUp(settings, claims);
    for (const demand of [{ max_age: '3600' }, { prompt: 'login' }])
      expect(answerIn(await authorize(demand)).error).toBe('login_required');
    const form = Object.fromEntries(new URL(client.url({ max_age: '3600' })).searchParams);
    const { request_uri } = (await call(`${uaa.url}/oauth/par`, { basic: client.basic, form })).body;
    const login = await browser.visit(
      `${uaa.url}/oauth/authorize?client_id=${client.id}&request_uri=${request_uri}`,
    );
    expect(answerIn(await provider.continueFrom(browser, login)).error).toBe('login_required');
    for (const other of [{}, { prompt: 'select_account' }])
      expect((await claimsIn(await authorize(other))).auth_time).toBe(
        (claims as { auth_time?: number }).auth_time,
      );
  });

  it('leads to a first factor, which then proves who is there', async () => {
    const { uaa, provider, browser, authorize, claimsIn } = await setUp(settings, claims);
    await provider.signIn(browser, uaa.url);
    const remove = async () =>
      browser.submit(await browser.visit(`${uaa.url}/account`), { action: 'unlink', target: 'acme' });
    const form = await provider.continueFrom(browser, await remove());
    expect([pathOf(form), form.text]).toEqual([
      '/account/totp',
      expect.stringContaining('need a second factor'),
    ]);
    const app = await addApp(uaa, browser, form);
    expect(pathOf(await goOn(browser, app.done))).toBe('/account');
    expect(pathOf(await remove())).toBe('/login');
    expect(pathOf(await browser.visit(`${uaa.url}/account/totp`))).toBe('/login');

    const step = await authorize({ max_age: '60' }, browser);
    const { auth_time } = await claimsIn(await browser.submit(step, { code: app.next() }));
    expect(auth_time).toBeGreaterThan(uaa.clock.now() / 1000 - 10);
    expect((await remove()).status).toBe(409);
  });
});

it('takes the time that Google gives when it is asked for it', async () => {
  const claims = secondsAgo(1200);
  const { uaa, browser, authorize, claimsIn } = await setUp(GOOGLE, claims);
  const asked = new URL((await browser.visit(`${uaa.url}/login/acme`)).headers.location).searchParams;
  expect(JSON.parse(asked.get('claims')!).id_token).toHaveProperty('auth_time');
  expect(await claimsIn(await authorize({ max_age: '3600' }))).toMatchObject(claims);
  expect(answerIn(await authorize({ max_age: '600' })).error).toBe('login_required');
});

it('allows a first factor only in the ten minutes after the provider, also where an app demands one', async () => {
  const { uaa, provider, client, browser } = await setUp(GOOGLE);
  await provider.signIn(browser, uaa.url);
  const [{ signedInAt }] = (await (await administrationOf(uaa)).sessions.list('ann', { limit: 1 })).items;
  expect(Date.now() - Date.parse(signedInAt)).toBeLessThan(60_000);
  uaa.clock.advance(601);
  const login = await browser.visit(client.url({ acr_values: 'urn:nest-uaa:acr:mfa' }));
  expect(pathOf(login)).toBe('/login');
  const { done } = await addApp(uaa, browser, await provider.continueFrom(browser, login));
  expect(answerIn(await goOn(browser, done)).code).toEqual(expect.any(String));

  await storeAsEarlierRelease(uaa);
  expect((await callCommand(['doctor'], { env: uaa.env })).stdout).toMatch(/session\s+age\s+claims/);
});

it('asks for the password of someone who has one', async () => {
  const { uaa, provider, client, browser, authorize } = await setUp(GOOGLE, secondsAgo(1200));
  await uaa.register('bob');
  await signedInAs(uaa.url, 'bob', browser);
  await provider.comeBack(
    browser,
    await browser.submit(await browser.visit(`${uaa.url}/account`), { action: 'link', target: 'acme' }),
  );
  const guest = new UserAgent();
  expect(answerIn(await authorize({ max_age: '86400' })).code).toEqual(expect.any(String));
  expect(answerIn(await authorize({ prompt: 'select_account' }, browser)).code).toEqual(expect.any(String));
  expect(
    (await provider.continueFrom(browser, await browser.visit(client.url({ acr_values: MFA })))).text,
  ).toContain('with your password');
  await provider.signIn(guest, uaa.url);
  const refused = await provider.continueFrom(guest, await guest.visit(`${uaa.url}/account/totp`));
  expect(refused.text).toContain('Sign in with your password');
  expect(pathOf(await guest.signIn(refused, 'bob'))).toBe('/account/totp');
});

it('takes someone through a first factor to an app that demands both that and a new login', async () => {
  const { uaa, provider, browser, authorize, claimsIn } = await setUp(GOOGLE);
  const essential = JSON.stringify({ id_token: { auth_time: { essential: true } } });
  expect(answerIn(await authorize({ claims: essential })).error).toBe('login_required');
  const app = await addApp(uaa, browser, await authorize({ acr_values: MFA, max_age: '300' }, browser));
  const step = await provider.continueFrom(browser, await goOn(browser, app.done));
  expect(await claimsIn(await browser.submit(step, { code: app.next() }))).toMatchObject({
    acr: MFA,
    auth_time: expect.any(Number),
  });
});

it('sends an administrator to add a factor, where the console needs a recent sign-in', async () => {
  const { uaa, provider, browser } = await setUp(GOOGLE);
  await provider.signIn(browser, uaa.url);
  await (await administrationOf(uaa)).users.grantRole(TESTER, 'ann', 'ROLE_UAA_ADMIN');
  const page = await browser.visit(`${uaa.url}/console/user?name=ann`);
  const login = await browser.submit(page, { action: 'reset-factors', confirm: 'on' }, page.url);
  const { done } = await addApp(uaa, browser, await provider.continueFrom(browser, login));
  expect(pathOf(await goOn(browser, done))).toBe('/console/user');
});
