import { describeEachDatabase, describeWith, freePort, mockServer, times } from '@nest-uaa/test-support';
import { decodeJwt, generateKeyPair } from 'jose';
import { administrationOf, TESTER } from '../support/admin.js';
import { expectUsable, useChromium } from '../support/chromium.js';
import { callCommand } from '../support/command.js';
import { atLocalhost, pathOf, signedInAs } from '../support/factors.js';
import { startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { startCompanyProvider } from '../support/other-server.js';
import { startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const ANN = { sub: 'one', preferred_username: 'ann', email: 'ann@acme.test', email_verified: true };
const nameOn = ({ text }: { text: string }) => /as <strong><bdi>(.*?)</.exec(text)?.[1];
const usersAt = async (uaa: Uaa) =>
  (await (await administrationOf(uaa)).userQueries.search('', { limit: 50 })).items;

describeEachDatabase('a provider', (dialect) => {
  it('makes one account for a subject, and keeps its profile and groups up to date', async () => {
    const provider = await mockProvider();
    const mapping = { groups: { staff: 'people', it: 'ops' }, claims: { team: 'dept', name: 'display' } };
    const uaa = await startUaa(dialect, {
      ...provider.env(mapping),
      UAA_USER_ATTRIBUTES: '[{"name":"team"}]',
    });
    const admin = await administrationOf(uaa);
    for (const name of ['people', 'ops', 'own']) await admin.groups.add(TESTER, name, [`ROLE_${name}`]);
    const signIn = (more: object) => provider.signIn(new UserAgent(), uaa.url, { ...ANN, ...more });
    await signIn({
      display: 'Ann',
      dept: 'A',
      groups: ['staff', 'it', 'own'],
      picture: 'javascript:x',
      locale: 7,
    });
    const first = {
      name: 'Ann',
      emailVerified: true,
      picture: null,
      attributes: { team: 'A' },
      groups: ['ops', 'people'],
    };
    expect(await admin.userQueries.get('ann')).toMatchObject(first);

    await admin.groups.join(TESTER, 'own', 'ann');
    await admin.users.editProfile(TESTER, 'ann', { name: 'Annie' });
    const later = {
      preferred_username: 'anne',
      email: 'anne@acme.test',
      display: 'Ann',
      dept: 'B',
      groups: 'staff',
    };
    expect(nameOn(await signIn(later))).toBe('ann');
    expect(await admin.userQueries.get('ann')).toMatchObject({
      name: 'Annie',
      email: 'anne@acme.test',
      attributes: { team: 'B' },
      groups: ['own', 'people'],
    });
    await admin.users.setEnabled(TESTER, 'ann', false);
    expect((await signIn(later)).status).toBe(403);
    await admin.users.delete(TESTER, 'ann');
    expect(await uaa.db.select('SELECT id FROM uaa_identity')).toEqual([]);
  });

  it('makes one account when first logins race', async () => {
    const provider = await mockProvider();
    const uaa = await startUaa(dialect, provider.env());
    const trips = await times(4, async () => {
      const browser = new UserAgent();
      return [browser, await browser.visit(`${uaa.url}/login/acme`)] as const;
    });
    provider.state.claims = ANN;
    const pages = await Promise.all(trips.map((trip) => provider.comeBack(...trip)));
    expect(pages.map(nameOn)).toEqual(Array(4).fill('ann'));
    expect(await usersAt(uaa)).toHaveLength(1);
  });
});

it('joins an account only when its owner links it, and never by an address or a name', async () => {
  const provider = await mockProvider();
  const { uaa, addUser, signedIn, mail, post } = await startWithMail('sqlite', provider.env());
  await addUser('ann');
  const as = (claims: object) => provider.signIn(new UserAgent(), uaa.url, claims);
  const hers = { ...ANN, email: 'ann@example.com' };
  expect((await as(hers)).status).toBe(409);
  expect(nameOn(await as({ ...hers, sub: 'two', email_verified: false }))).toMatch(/^ann\d+$/);

  const browser = await signedIn('ann');
  const act = async (action: string, target: string) =>
    browser.submit(await browser.visit(`${uaa.url}/account`), { action, target });
  expect((await provider.comeBack(browser, await act('link', 'acme'))).status).toBe(409);
  provider.state.claims = { sub: 'one', name: 'Not hers', email: 'other@acme.test' };
  expect((await provider.comeBack(await signedIn('ann'), await act('link', 'acme'))).status).toBe(400);
  await provider.comeBack(browser, await act('link', 'acme'));
  expect((await mail.next('ann@example.com')).subject).toContain('was linked');
  expect(nameOn(await as({ sub: 'one', name: 'Still not hers' }))).toBe('ann');
  expect((await usersAt(uaa))[0]).toMatchObject({ name: null, email: 'ann@example.com' });
  const intruder = new UserAgent();
  await provider.signIn(intruder, uaa.url);
  await act('unlink', 'acme');
  expect(pathOf(await intruder.visit(`${uaa.url}/account`))).toBe('/login');
  await provider.comeBack(browser, await act('link', 'acme'));
  expect(
    (await callCommand(['user', 'unlink', 'ann', 'acme'], { env: { DATABASE_URL: uaa.db.url } })).code,
  ).toBe(0);
  await signedInAs(uaa.url, 'ann', browser);
  expect(nameOn(await as({ sub: 'one' }))).not.toBe('ann');
  uaa.clock.advance(601);
  expect(pathOf(await act('link', 'acme'))).toBe('/login');

  await as({ sub: 'three', email: 'cy@acme.test', email_verified: true });
  await post('/forgot-password', { email: 'cy@acme.test' });
  expect((await mail.next('cy@acme.test')).link).toBeUndefined();
});

it('signs in at localhost, where passkeys work, though the provider answers to our address', async () => {
  const provider = await mockProvider();
  const { browser, url } = atLocalhost(await startUaa('sqlite', provider.env()));
  await browser.visit((await provider.signIn(browser, url, ANN)).headers.location);
  expect(pathOf(await browser.visit(`${url}/account/passkey`))).toBe('/account/passkey');
});

it('tells the same subject at two issuers apart', async () => {
  const [first, second] = [await mockProvider(), await mockProvider()];
  const uaa = await startUaa('sqlite', first.env());
  await first.signIn(new UserAgent(), uaa.url, { sub: 'one' });
  await second.signIn(new UserAgent(), (await startUaa(uaa.db, second.env())).url, { sub: 'one' });
  expect(await usersAt(uaa)).toHaveLength(2);
});

it('refuses every answer that is not for this trip, and calls an outage one', async () => {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env());
  const attempt = async (claims = {}, query = {}, other?: UserAgent) => {
    const browser = new UserAgent();
    provider.state.claims = { ...ANN, ...claims };
    return (await provider.comeBack(other ?? browser, await browser.visit(`${uaa.url}/login/acme`), query))
      .status;
  };
  for (const claims of [
    { nonce: 'x' },
    { aud: 'other' },
    { iss: 'https://evil.test' },
    { exp: 1 },
    { sub: '' },
    { sub: 1 },
  ])
    expect([claims, await attempt(claims)]).toEqual([claims, 400]);
  for (const query of [{ state: 'x' }, { iss: 'https://evil.test' }, { code: '' }, { error: 'x' }])
    expect([query, await attempt({}, query)]).toEqual([query, 400]);
  expect([await attempt({}, {}, new UserAgent()), await attempt({}, { error: 'access_denied' })]).toEqual([
    400, 403,
  ]);
  provider.state.key = (await generateKeyPair('RS256')).privateKey;
  expect(await attempt()).toBe(400);
  provider.state.status = 502;
  expect(await attempt()).toBe(503);
  expect(await usersAt(uaa)).toEqual([]);
  expect((await new UserAgent().visit(`${uaa.url}/login/other`)).status).toBe(404);
});

it('passes a demand for a new login on, and tells the app when the last one was', async () => {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env());
  const client = await webClient(uaa, { autoapprove: 'true' });
  const leave = async (parameters = {}) => {
    const browser = new UserAgent();
    const login = await browser.visit(
      client.url({ scope: 'openid', state: 'x'.repeat(3000), ...parameters }),
    );
    const href = /href="([^"]*login\/acme[^"]*)"/.exec(login.text)![1].replaceAll('&amp;', '&');
    return [browser, await browser.visit(new URL(href, login.url).href)] as const;
  };
  provider.state.claims = { ...ANN, auth_time: 1_700_000_000 };
  const demanding = await leave({ max_age: '60' });
  expect(demanding[1].headers.location).toContain('max_age=0&prompt=login');
  const refused = await provider.comeBack(...demanding);
  expect(refused.status).toBe(400);
  const expired = await demanding[0].submit(refused, { _csrf: 'x' });
  for (const { text } of [refused, expired, await demanding[0].signIn(refused, 'nobody')])
    expect(text).toContain('login/acme?again');
  const trip = await leave();
  expect(trip[1].headers.location).not.toContain('prompt');
  const { id_token } = (await client.exchange(answerIn(await provider.comeBack(...trip)).code)).body;
  expect(decodeJwt(id_token)).toMatchObject({ amr: ['fed'], auth_time: 1_700_000_000 });
});

it('takes a login for an old one when a provider that can tell its time does not', async () => {
  const provider = await mockProvider();
  provider.state.metadata = { claims_supported: ['sub', 'auth_time'] };
  const [uaa, browser] = [await startUaa('sqlite', provider.env()), new UserAgent()];
  expect(nameOn(await provider.signIn(browser, uaa.url, ANN))).toBe('ann');
  expect(pathOf(await browser.visit(`${uaa.url}/account/totp`))).toBe('/login');
  const demanding = await browser.visit(`${uaa.url}/login/acme?again`);
  expect((await provider.comeBack(browser, demanding)).status).toBe(400);
});

const TENANT = '11111111-2222-3333-4444-555555555555';
const ONLY = { domains: ['acme.test'] };

it.each([
  ['sign-up is off', { signUp: false }, ANN, 403],
  ['the domain is listed', ONLY, ANN, 200],
  ['the address is not verified', ONLY, { ...ANN, email_verified: false }, 403],
  ['the domain only ends alike', ONLY, { ...ANN, email: 'ann@not-acme.test' }, 403],
  ['anybody can join Google', { preset: 'google' }, ANN, 403],
  ["Google names the company's domain", { preset: 'google', ...ONLY }, { ...ANN, hd: 'acme.test' }, 200],
  ["a private Google account has the company's address", { preset: 'google', ...ONLY }, ANN, 403],
  ['Microsoft has not checked the domain', { preset: 'microsoft', ...ONLY }, ANN, 403],
  ['Microsoft has checked the domain', { preset: 'microsoft', ...ONLY }, { ...ANN, xms_edov: true }, 200],
])('a first login where %s', async (_case, settings, claims, status) => {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env(settings));
  expect((await provider.signIn(new UserAgent(), uaa.url, claims)).status).toBe(status);
});

it("takes Google's issuer without its scheme as the same one", async () => {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env({ preset: 'google', signUp: true }));
  for (const iss of [provider.url, new URL(provider.url).host])
    expect(nameOn(await provider.signIn(new UserAgent(), uaa.url, { ...ANN, iss }))).toBe('ann');
});

it.each([
  [{ email: 'ann@acme.test' }, false],
  [{ email: 'ann@acme.test', hd: 'acme.test' }, true],
  [{ email: 'ann@acme.test', hd: 'acme.test', email_verified: false }, false],
  [{ email: 'ann@gmail.com' }, true],
  [{ email: 'ann@notgmail.com' }, false],
])('with %j from Google, the address is verified: %s', async (claims, emailVerified) => {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env({ preset: 'google', signUp: true }));
  await provider.signIn(new UserAgent(), uaa.url, { ...ANN, ...claims });
  expect(await usersAt(uaa)).toMatchObject([{ email: claims.email, emailVerified }]);
});

it.each(['common', TENANT])(
  "takes no key of another tenant's issuer from Microsoft, for %s",
  async (tenant) => {
    const provider = await mockProvider(`/${tenant}/v2.0`);
    const issuerOf = (id: string) => `${provider.url}/${id}/v2.0`;
    provider.state.metadata = { issuer: issuerOf(tenant === 'common' ? '{tenantid}' : tenant) };
    const statuses = [];
    for (const owner of [TENANT.replace('1', '9'), TENANT, '{tenantid}']) {
      const uaa = await startUaa('sqlite', provider.env({ preset: 'microsoft', signUp: true }));
      provider.state.ofKey = { issuer: issuerOf(owner) };
      const signIn = async (tid: string) =>
        (await provider.signIn(new UserAgent(), uaa.url, { ...ANN, iss: issuerOf(tid), tid })).status;
      // The key's own tenant comes first, in case the key were then kept for all.
      if (owner !== '{tenantid}') await signIn(owner);
      statuses.push(await signIn(TENANT));
    }
    expect(statuses).toEqual([400, 200, 200]);
  },
);

it("holds Microsoft's issuer to the token's own tenant", async () => {
  const provider = await mockProvider('/common/v2.0');
  provider.state.metadata = { issuer: `${provider.url}/{tenantid}/v2.0` };
  const uaa = await startUaa('sqlite', provider.env({ preset: 'microsoft', signUp: true }));
  const iss = `${provider.url}/${TENANT}/v2.0`;
  const statusWith = async (tid: string) =>
    (await provider.signIn(new UserAgent(), uaa.url, { ...ANN, iss, tid })).status;
  expect([await statusWith(TENANT.replace('1', '9')), await statusWith(TENANT)]).toEqual([400, 200]);
  expect(await usersAt(uaa)).toMatchObject([{ emailVerified: false }]);
});

it("knows GitHub's users by their number, and only their verified addresses", async () => {
  const answers = {
    '/login/oauth/access_token': { access_token: 't', token_type: 'bearer', scope: 'user:email' } as object,
    '/api/v3/user': { id: 7, login: 'octo', name: null, email: 'public@acme.test' },
    '/api/v3/user/emails': [
      { email: 'unproved@acme.test', verified: false },
      { email: 'home@example.com', primary: true, verified: true },
      { email: 'work@acme.test', primary: false, verified: true },
    ],
  };
  const [github, { comeBack, env }] = [
    await mockServer(({ url }) => ({ body: answers[url] })),
    await mockProvider(),
  ];
  const uaa = await startUaa('sqlite', env({ preset: 'github', issuer: github.url, ...ONLY }));
  const signIn = async (browser = new UserAgent()) =>
    comeBack(browser, await browser.visit(`${uaa.url}/login/acme`), { iss: `${github.url}/login/oauth` });
  await signIn();
  answers['/api/v3/user'].login = 'renamed';
  expect(nameOn(await signIn())).toBe('octo');
  expect(await usersAt(uaa)).toMatchObject([{ email: 'work@acme.test', emailVerified: true }]);
  answers['/login/oauth/access_token'] = { error: 'bad_verification_code' };
  expect((await signIn()).status).toBe(400);
});

it.each([
  [{ issuer: 'http://login.example.com' }, 'https://'],
  [{}, 'needs an issuer'],
  [{ id: 'google', claims: { roles: 'x' } }, 'maps a claim to roles'],
  [{ id: 'github', groups: { a: 'b' } }, 'cannot map groups'],
  [{ id: 'microsoft', groups: { a: 'b' } }, 'any tenant'],
])('stops the start for the upstream %j', async (more, cause) => {
  const UAA_UPSTREAMS = JSON.stringify([{ id: 'acme', clientId: 'a', clientSecret: 'b', ...more }]);
  await expect(startUaa('sqlite', { UAA_UPSTREAMS })).rejects.toThrow(cause);
});

describeWith('chromium')('in Chromium', () => {
  const newBrowser = useChromium();

  it('signs in through oidc-provider', async () => {
    const PORT = String(await freePort());
    const redirect_uris = [`http://127.0.0.1:${PORT}/uaa/login/acme/callback`];
    const { issuer } = await startCompanyProvider({
      client_id: 'uaa',
      client_secret: 'a+b c',
      redirect_uris,
    });
    const upstream = {
      id: 'acme',
      name: 'Acme',
      issuer,
      clientId: 'uaa',
      clientSecret: 'a+b c',
      groups: { staff: 'people' },
    };
    const google = { id: 'google', clientId: 'unused', clientSecret: 'unused' };
    const uaa = await startUaa('sqlite', { PORT, UAA_UPSTREAMS: JSON.stringify([upstream, google]) });
    await (await administrationOf(uaa)).groups.add(TESTER, 'people', ['ROLE_STAFF']);
    const { page, complaints, signInAtOtherIssuer } = await newBrowser();
    await page.goto(`${uaa.url}/account`);
    await expectUsable(page, 'login-with-providers');
    await page.getByRole('link', { name: 'Continue with Acme' }).click();
    await signInAtOtherIssuer('ann');
    await page.getByText('Linked providers').waitFor();
    await expectUsable(page, 'account-of-provider');
    expect(await usersAt(uaa)).toMatchObject([
      { username: 'ann', name: 'Person ann', emailVerified: true, roles: ['ROLE_STAFF'] },
    ]);
    await page.getByRole('button', { name: 'Unlink' }).click();
    await page.getByText('Ask an administrator').waitFor();
    await expectUsable(page, 'account-of-provider-refusal');
    expect(complaints).toEqual([]);
  });
});
