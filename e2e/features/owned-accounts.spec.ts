// Accounts that a company's provider has made, and alone can open.
import { call, describeEachDatabase, type TestDialect } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { storeAsEarlierRelease } from '../support/earlier-identities.js';
import { addApp, pathOf, signedInAs, SoftPasskey } from '../support/factors.js';
import { NEW_PASSWORD, startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { releasedDatabase } from '../support/released-database.js';
import { PASSWORD, shareSigningKeys, startUaa, type Variables, withDemanded } from '../support/services.js';
import { type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const ANN = { sub: 'one', preferred_username: 'ann', email: 'ann@acme.test', email_verified: true };
const SITE = 'https://login.test/uaa';
const HOUR = 3600;
const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
const extension = { grants: { sms: (request) => request.issueFor(request.require('username')) } };

/** `restart` goes on with the same data, the same browsers and other settings for the provider. */
async function setUp(dialect: TestDialect = 'sqlite', first: object = {}) {
  const [acme, other] = [await mockProvider(), await mockProvider()];
  const upstreams = (more: object) => ({
    UAA_UPSTREAMS: JSON.stringify([
      { ...acme.upstream, ...more },
      { ...other.upstream, id: 'other', name: 'Other' },
    ]),
  });
  const site = await startWithMail(dialect, { UAA_PUBLIC_URL: SITE, ...upstreams(first) }, { extension });
  const { uaa } = site;
  let url = uaa.url;
  const newBrowser = () => new UserAgent((address, options) => call(address.replace(SITE, url), options));
  const authorized_grant_types = `authorization_code,refresh_token,password,sms,${DEVICE}`;
  const client = await webClient(
    uaa,
    { authorized_grant_types, autoapprove: 'true' },
    { token_format: 'jwt' },
    SITE,
  );
  const signIn = async (browser = newBrowser()) => {
    const page = await acme.signIn(browser, SITE, { ...ANN, auth_time: Math.floor(uaa.clock.now() / 1000) });
    return { browser, page };
  };
  return {
    ...site,
    post: (path: string, fields: Variables) =>
      site.post(path.startsWith('/') ? SITE + path : path, fields, newBrowser()),
    acme,
    other,
    client,
    newBrowser,
    signIn,
    tokensOf: (browser: UserAgent) => client.tokens('ann', { scope: 'read offline_access' }, browser),
    isIn: async (browser: UserAgent) => pathOf(await browser.visit(`${SITE}/account`)) === '/account',
    act: async (browser: UserAgent, action: string, target: string) =>
      browser.submit(await browser.visit(`${SITE}/account`), { action, target }),
    doctor: async (more: object = {}) =>
      (await callCommand(['doctor'], { env: { ...uaa.env, ...upstreams(more) } })).stdout.replace(
        /\s+/g,
        ' ',
      ),
    async restart(more: object = {}) {
      const next = await startUaa(
        uaa.db,
        { ...uaa.env, ...upstreams(more) },
        { clock: uaa.clock, extension },
      );
      url = next.url;
      return next;
    },
  };
}

function expectSentToProvider({ status, text }: Page) {
  expect([status, text]).toEqual([403, expect.stringContaining('only through your organization')]);
  expect(text).toContain('/login/acme"');
}

describeEachDatabase("an account of a company's provider", (dialect) => {
  it('is found by the doctor in a database of release 0.2.0, and owned from the first start', async () => {
    const [{ db, facts }, provider] = [await releasedDatabase('0.2.0', dialect), await mockProvider()];
    const env = withDemanded({ ...facts.env, ...provider.env(), DATABASE_URL: db.url });
    const accounts = () => db.select('SELECT * FROM uaa_account');
    const before = await accounts();
    expect((await callCommand(['doctor'], { env })).stdout).toMatch(/ownsAccounts:\s+false.*"linked"/s);
    expect(await accounts()).toEqual(before);
    const { users } = await administrationOf(await startUaa(db, env));
    await expect(users.setPassword(TESTER, 'linked', PASSWORD)).rejects.toThrow("company's provider");
  });

  it('keeps an earlier sign-in through the provider for the rest of its session, and no other', async () => {
    const site = await setUp(dialect, { ownsAccounts: false });
    const { uaa, admin, client, newBrowser, signIn, tokensOf, isIn } = site;
    await signIn();
    await admin.users.setPassword(TESTER, 'ann', PASSWORD);
    await site.mail.next(ANN.email);
    const [{ browser }, { browser: byPassword }] = [
      await signIn(),
      await signedInAs(SITE, 'ann', newBrowser()),
    ];
    await site.post('/forgot-password', { email: ANN.email });
    const { link } = await site.mail.next(ANN.email);
    uaa.clock.advance(HOUR / 2);
    const [kept, lost] = [await tokensOf(browser), await tokensOf(byPassword)];
    await storeAsEarlierRelease(uaa);
    await Promise.all(dialect === 'sqlite' ? [site.restart()] : [site.restart(), site.restart()]);

    expect([await isIn(browser), await isIn(byPassword)]).toEqual([true, false]);
    expect((await site.post(link, { password: NEW_PASSWORD })).status).toBe(409);
    expect([
      (await uaa.check(lost.access_token)).status,
      (await uaa.check(kept.access_token)).status,
    ]).toEqual([400, 200]);
    expect((await uaa.refresh(kept.refresh_token, client.basic)).body.expires_in).toBeLessThanOrEqual(
      11.5 * HOUR,
    );
    uaa.clock.advance(11.5 * HOUR);
    expect((await uaa.refresh(kept.refresh_token, client.basic)).body.error).toBe('invalid_grant');
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('has no session or token that lasts longer than one session, until the provider renews it', async () => {
    const { uaa, client, signIn, tokensOf, isIn, act } = await setUp(dialect);
    const { browser } = await signIn();
    const endsAt = uaa.clock.now() / 1000 + 12 * HOUR;
    uaa.clock.advance(300);
    // Both give the browser a new cookie.
    await addApp({ ...uaa, url: SITE }, browser);
    const account = await browser.visit(`${SITE}/account`);
    await act(browser, 'remove-factor', /name="target" value="(.*?)"/.exec(account.text)![1]);

    uaa.clock.advance(11 * HOUR);
    const tokens = await tokensOf(browser);
    const { body: device } = await call(`${uaa.url}/oauth/device_authorization`, {
      basic: client.basic,
      form: { scope: 'read' },
    });
    await browser.approve(
      await browser.submit(await browser.visit(`${SITE}/device`), { user_code: device.user_code }),
    );
    const ofDevice = (await uaa.token({ grant_type: DEVICE, device_code: device.device_code }, client.basic))
      .body;
    const refreshed = (await uaa.refresh(tokens.refresh_token, client.basic)).body;
    for (const { access_token } of [tokens, ofDevice, refreshed])
      expect(decodeJwt(access_token).exp).toBeLessThanOrEqual(endsAt);

    uaa.clock.advance(HOUR - 290);
    for (const { refresh_token } of [tokens, ofDevice])
      expect((await uaa.refresh(refresh_token, client.basic)).body.error).toBe('invalid_grant');
    expect([(await uaa.check(refreshed.access_token)).status, await isIn(browser)]).toEqual([400, false]);
    await signIn(browser);
    expect((await tokensOf(browser)).expires_in).toBeGreaterThan(12 * HOUR - 60);
  });

  it('is closed to every other way in that an earlier release gave it, which the doctor tells first', async () => {
    const site = await setUp(dialect, { ownsAccounts: false });
    const { uaa, admin, other, client, newBrowser, signIn, tokensOf, isIn, act } = site;
    await signIn();
    await admin.users.setPassword(TESTER, 'ann', PASSWORD);
    const [{ browser }, key] = [await signIn(), new SoftPasskey()];
    await other.comeBack(browser, await act(browser, 'link', 'other'));
    await key.use(browser, await browser.visit(`${SITE}/account/passkey`));
    const byPasskey = async (guest: UserAgent) => key.use(guest, await guest.visit(`${SITE}/login`));
    const earlier = newBrowser();
    await byPasskey(earlier);
    const { refresh_token } = await tokensOf(earlier);
    await site.post('/forgot-password', { email: ANN.email });
    let link: string | undefined;
    while (!link?.includes('token=')) ({ link } = await site.mail.next(ANN.email));
    await storeAsEarlierRelease(uaa);

    expect(await site.doctor()).toMatch(
      /upstream acme made will sign in only through it.*ownsAccounts: false.*"ann"/,
    );
    expect(await isIn(earlier)).toBe(true);
    const upgraded = await site.restart();
    expect(await site.doctor()).not.toContain('only through it');
    expect([await isIn(earlier), (await upgraded.refresh(refresh_token, client.basic)).status]).toEqual([
      false,
      400,
    ]);
    const guest = newBrowser();
    expectSentToProvider(await byPasskey(guest));
    expectSentToProvider((await signedInAs(SITE, 'ann', guest)).page);
    expectSentToProvider(await other.comeBack(guest, await guest.visit(`${SITE}/login/other`)));
    expect((await guest.visit(link)).status).toBe(400);
    for (const grant_type of ['password', 'sms'])
      expect(
        (await upgraded.token({ grant_type, username: 'ann', password: PASSWORD }, client.basic)).body,
      ).toEqual({
        error: 'invalid_grant',
        error_description: expect.stringContaining("company's provider"),
      });
    expect(await isIn(guest)).toBe(false);

    const { page } = await signIn(guest);
    expect(pathOf(page)).toBe('/second-factor');
    await key.use(guest, page);
    expect((await upgraded.refresh((await tokensOf(guest)).refresh_token, client.basic)).status).toBe(200);
  });
});

it('gets no password and no other provider, and only an administrator takes it from its provider', async () => {
  const { uaa, admin, mail, post, signIn, act, newBrowser } = await setUp();
  const [{ browser }, key] = [await signIn(), new SoftPasskey()];
  await expect(admin.users.setPassword(TESTER, 'ann', PASSWORD)).rejects.toThrow("company's provider");
  await expect(admin.users.invite(TESTER, 'ann')).rejects.toThrow("company's provider");
  await post('/forgot-password', { email: ANN.email });
  expect((await mail.next(ANN.email)).link).toBeUndefined();
  expect((await browser.visit(`${SITE}/account`)).text).not.toContain('value="link"');
  expect([
    (await act(browser, 'link', 'other')).status,
    (await act(browser, 'unlink', 'acme')).status,
  ]).toEqual([409, 409]);
  await key.use(browser, await browser.visit(`${SITE}/account/passkey`));

  // A provider that is taken out of the settings lets nobody in.
  const without = await startUaa(uaa.db, { ...uaa.env, UAA_UPSTREAMS: '[]' });
  const visitor = new UserAgent((address, options) => call(address.replace(SITE, without.url), options));
  expect((await key.use(visitor, await visitor.visit(`${SITE}/login`))).status).toBe(403);

  await admin.identities.unlink(TESTER, await admin.users.named('ann'), 'acme');
  const guest = newBrowser();
  expect((await key.use(guest, await guest.visit(`${SITE}/login`))).text).toContain('is disabled');
  await admin.users.setEnabled(TESTER, 'ann', true);
  await admin.users.setPassword(TESTER, 'ann', PASSWORD);
  expect(pathOf(await key.use(guest, await guest.visit(`${SITE}/login`)))).toBe('/');
});

it.each([
  ["a company's own", {}, true],
  ['Google, for one Workspace', { preset: 'google', domains: ['acme.test'] }, true],
  ['Google, for everyone', { preset: 'google' }, false],
  ["one that is no company's", { ownsAccounts: false }, false],
])('where the provider is %s, a refresh token ends with the session: %s', async (_case, settings, ends) => {
  const { uaa, acme, client, newBrowser, tokensOf } = await setUp('sqlite', settings);
  const browser = newBrowser();
  await acme.signIn(browser, SITE, { ...ANN, hd: 'acme.test' });
  const { refresh_token } = await tokensOf(browser);
  uaa.clock.advance(12 * HOUR);
  expect((await uaa.refresh(refresh_token, client.basic)).status).toBe(ends ? 400 : 200);
});

describe('the domains of a provider', () => {
  const ONLY = { domains: ['acme.test'] };
  const RIVAL = { ...ANN, email: 'ceo@rival.test' };

  it('hold at every login and link, and for every address', async () => {
    const { acme, admin, addUser, newBrowser, signIn, act } = await setUp('sqlite', ONLY);
    await signIn();
    for (const claims of [RIVAL, { ...ANN, email_verified: false }]) {
      const { status, text } = await acme.signIn(newBrowser(), SITE, claims);
      expect([status, text]).toEqual([403, expect.stringContaining('Use your work account')]);
    }
    expect(await admin.userQueries.get('ann')).toMatchObject({ email: ANN.email, emailVerified: true });

    await addUser('bob');
    const { browser } = await signedInAs(SITE, 'bob', newBrowser());
    acme.state.claims = { ...RIVAL, sub: 'two' };
    expect((await acme.comeBack(browser, await act(browser, 'link', 'acme'))).status).toBe(403);

    const google = await setUp('sqlite', { ...ONLY, preset: 'google' });
    await google.acme.signIn(google.newBrowser(), SITE, { ...RIVAL, hd: 'acme.test' });
    expect(await google.admin.userQueries.get('ann')).toMatchObject({ emailVerified: false });
  });

  it('take back an address that was verified outside them', async () => {
    const { acme, admin, newBrowser, restart, doctor } = await setUp();
    await acme.signIn(newBrowser(), SITE, RIVAL);
    expect(await doctor(ONLY)).toMatch(/add their domain to its domains.*"ann"/);
    await restart(ONLY);
    expect(await admin.userQueries.get('ann')).toMatchObject({ email: RIVAL.email, emailVerified: false });
  });
});

it('refuses to end a membership that the provider would give again', async () => {
  const { uaa, acme, admin, newBrowser } = await setUp('sqlite', { groups: { staff: 'people', it: 'ops' } });
  for (const name of ['people', 'ops', 'own']) await admin.groups.add(TESTER, name);
  const signIn = (...groups: string[]) => acme.signIn(newBrowser(), SITE, { ...ANN, groups });
  await signIn();
  for (const name of ['ops', 'own']) await admin.groups.join(TESTER, name, 'ann');
  await signIn('staff', 'it');
  const api = await adminApi(uaa);
  const leave = (name: string) => api('DELETE', `groups/${name}/members/ann`);
  for (const name of ['people', 'ops'])
    expect(await leave(name)).toMatchObject({
      status: 409,
      text: expect.stringContaining('the provider acme'),
    });
  await signIn();
  expect([(await leave('ops')).status, (await leave('own')).status]).toEqual([204, 204]);
  expect((await admin.userQueries.get('ann')).groups).toEqual([]);
});

it("gives a company's groups to no account that has only linked its provider", async () => {
  const groups = { it: 'ops' };
  const site = await setUp('sqlite', { groups, ownsAccounts: false });
  const { acme, admin, addUser, newBrowser, act } = site;
  await admin.groups.add(TESTER, 'ops');
  const link = async (name: string) => {
    await addUser(name);
    const { browser } = await signedInAs(SITE, name, newBrowser());
    acme.state.claims = { sub: name, groups: ['it'] };
    await acme.comeBack(browser, await act(browser, 'link', 'acme'));
  };
  const groupsOf = async (name: string) => (await admin.userQueries.get(name)).groups;
  await link('bob');
  expect(await groupsOf('bob')).toEqual(['ops']);
  expect(await site.doctor({ groups })).toMatch(/no longer gives the group ops.*add the membership.*"bob"/);
  await site.restart({ groups });
  expect(await groupsOf('bob')).toEqual([]);
  await link('cy');
  await admin.groups.join(TESTER, 'ops', 'bob');
  for (const sub of ['bob', 'cy'])
    expect(pathOf(await acme.signIn(newBrowser(), SITE, { sub, groups: ['it'] }))).toBe('/');
  expect([await groupsOf('bob'), await groupsOf('cy')]).toEqual([['ops'], []]);
});

it('leaves existing users of a public provider outside UAA_SIGN_UP_DOMAINS as they are', async () => {
  const provider = await mockProvider();
  const uaa = await startUaa('sqlite', provider.env({ preset: 'google', signUp: true }));
  const [outsider, colleague] = [
    { sub: 'two', preferred_username: 'bob', email: 'bob@gmail.com', email_verified: true },
    { ...ANN, hd: 'acme.test' },
  ];
  for (const claims of [outsider, colleague]) await provider.signIn(new UserAgent(), uaa.url, claims);
  await storeAsEarlierRelease(uaa);
  expect((await callCommand(['doctor'], { env: uaa.env })).stdout).toMatch(/no\s+Workspace[^"]*"ann"\)/);
  const { users, userQueries } = await administrationOf(uaa);
  for (const name of ['ann', 'bob']) await users.setPassword(TESTER, name, PASSWORD);
  const limited = await startUaa(uaa.db, { ...uaa.env, UAA_SIGN_UP_DOMAINS: 'acme.test' });
  const statusOf = async (claims: object) =>
    (await provider.signIn(new UserAgent(), limited.url, claims)).status;
  expect([
    await statusOf(outsider),
    await statusOf({ ...outsider, sub: 'new' }),
    await statusOf(colleague),
  ]).toEqual([200, 403, 200]);
  expect([(await limited.login('bob')).status, (await limited.login('ann')).status]).toEqual([200, 400]);
  expect((await userQueries.get('bob')).emailVerified).toBe(true);
});

it('keeps an earlier sign-in that came from an old login at the provider, and tells an unlink in the console', async () => {
  const { uaa, acme, admin, addUser, client, newBrowser, tokensOf, restart } = await setUp('sqlite', {
    ownsAccounts: false,
  });
  const browser = newBrowser();
  await acme.signIn(browser, SITE, { ...ANN, auth_time: 1_700_000_000 });
  const { refresh_token } = await tokensOf(browser);
  await restart();
  expect((await uaa.refresh(refresh_token, client.basic)).status).toBe(200);

  await addUser('boss');
  await admin.users.grantRole(TESTER, 'boss', 'ROLE_UAA_ADMIN');
  const { browser: boss } = await signedInAs(SITE, 'boss', newBrowser());
  const page = await boss.visit(`${SITE}/console/user?name=ann`);
  expect((await boss.submit(page, { action: 'unlink', target: 'acme' }, page.url)).text).toContain(
    'account is disabled',
  );
});
