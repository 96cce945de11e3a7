import { call, describeEachDatabase, times } from '@nest-uaa/test-support';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import {
  addApp,
  atLocalhost,
  authenticatorApp,
  goOn,
  MFA,
  pathOf,
  recoveryCodesIn,
  SFA,
  signedInAs,
  SoftPasskey,
} from '../support/factors.js';
import { startWithMail } from '../support/mail.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';
import { answerIn, type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const SECRET = { UAA_KEY_SECRET: 'the-first-secret-of-all' };
const grant = (uaa: Uaa, otp: string, username = 'ann') =>
  uaa.token({ grant_type: 'password', username, password: PASSWORD, otp });

async function annWithApp(uaa: Uaa) {
  await uaa.register('ann');
  const { browser } = await signedInAs(uaa.url, 'ann');
  return { browser, app: await addApp(uaa, browser) };
}

const act = async (uaa: Uaa, browser: UserAgent, action: string, shown?: Page) => {
  const page = shown ?? (await browser.visit(`${uaa.url}/account`));
  return browser.submit(page, {
    action,
    target: new RegExp(`value="([^"]*)"><button[^>]*"${action}"`).exec(page.text)![1],
  });
};

describeEachDatabase('one-time codes', (dialect) => {
  it('work once each, also at two replicas at the same moment, and are in no dump', async () => {
    const first = await startUaa(dialect, SECRET);
    const second = await startUaa(first.db, SECRET, { clock: first.clock });
    const { app } = await annWithApp(first);
    expect((await grant(second, app.code())).body.error).toBe('invalid_grant');
    for (const code of [app.next(), app.recoveryCodes[0]]) {
      const answers = await Promise.all([first, second, first, second].map((each) => grant(each, code)));
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400]);
    }
    expect(new Set(app.recoveryCodes).size).toBe(10);
    const dump = JSON.stringify(await first.db.select('SELECT * FROM uaa_factor'));
    for (const secret of [app.secret, app.recoveryCodes[1], app.recoveryCodes[1].replaceAll('-', '')])
      expect(dump).not.toContain(secret);
    expect(await first.db.select('SELECT secret FROM uaa_data_key')).toEqual([
      { secret: expect.stringMatching(/^ey/) },
    ]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('leave only the recovery codes to a user whose factor is of a kind that the server lacks', async () => {
    const uaa = await startUaa(dialect, SECRET);
    const { app } = await annWithApp(uaa);
    await uaa.db.run("UPDATE uaa_factor SET kind = 'absent' WHERE kind = 'totp'");
    expect(
      (await uaa.token({ grant_type: 'password', username: 'ann', password: PASSWORD })).body.error,
    ).toBe('mfa_required');
    expect((await grant(uaa, app.next())).body.error).toBe('invalid_grant');
    const { browser, page } = await signedInAs(uaa.url, 'ann');
    expect(pathOf(page)).toBe('/second-factor');
    expect(pathOf(await browser.visit(`${uaa.url}/account`))).toBe('/login');
    expect(pathOf(await browser.submit(page, { code: app.recoveryCodes[0] }))).not.toBe('/second-factor');
    expect((await browser.visit(`${uaa.url}/account`)).text).toContain('absent');
  });

  it('are throttled for the account from any address, for minutes and then for the day', async () => {
    const uaa = await startUaa(dialect, { UAA_GUESS_LIMIT: '3', UAA_TRUSTED_PROXIES: 'loopback' });
    const { app } = await annWithApp(uaa);
    let address = 0;
    const guess = async (otp: string) =>
      (
        await call(`${uaa.url}/oauth/token`, {
          basic: 'service-hi:123456',
          form: { grant_type: 'password', username: 'ann', password: PASSWORD, otp },
          headers: { 'x-forwarded-for': `198.51.100.${++address}` },
        })
      ).status;
    for (let round = 0; round < 5; round++) {
      uaa.clock.advance(301);
      expect(await guess(app.code())).toBe(200);
      expect((await times(5, () => guess(app.wrong()))).sort()).toEqual([400, 400, 400, 429, 429]);
      expect(await guess(app.next())).toBe(429);
    }
    uaa.clock.advance(301);
    const admin = await administrationOf(uaa);
    await admin.users.setPassword(TESTER, 'ann', PASSWORD);
    expect(await guess(app.next())).toBe(429);
    expect(await guess(app.recoveryCodes[0].toUpperCase())).toBe(200);
    await admin.users.unlock(TESTER, 'ann');
    expect(await guess(app.next().replace(/^.../, '$& '))).toBe(200);
  });

  it('outlast a change of UAA_KEY_SECRET, as do the signing keys and a running server', async () => {
    const old = await startUaa(dialect, { ...SECRET, UAA_TOKEN_FORMAT: 'jwt' });
    const { app } = await annWithApp(old);
    const idle = await startUaa(old.db, SECRET, { clock: old.clock });
    const keysAt = async ({ url }: Uaa) => (await call(`${url}/.well-known/jwks.json`)).body;
    const [keys, UAA_KEY_SECRET] = [await keysAt(old), 'the-second-secret-of-all'];
    const change = (env: object, input = `${UAA_KEY_SECRET}\n`) =>
      callCommand(['key', 'change-secret'], { env: { DATABASE_URL: old.db.url, ...env }, input });
    expect(await change({})).toMatchObject({ code: 1, stderr: expect.stringContaining('UAA_KEY_SECRET') });
    expect(await change(SECRET, 'short')).toMatchObject({ code: 1, stderr: expect.stringContaining('16') });
    expect((await change(SECRET)).code).toBe(0);

    for (const running of [old, idle]) expect((await grant(running, app.next())).status).toBe(200);
    await expect((await administrationOf(old)).keys.rotate(TESTER)).rejects.toThrow();
    await expect(startUaa(old.db, SECRET)).rejects.toThrow('cannot be opened');
    const renewed = await startUaa(old.db, { UAA_KEY_SECRET }, { clock: old.clock });
    expect(await keysAt(renewed)).toEqual(keys);
    expect((await grant(renewed, app.next())).status).toBe(200);
  });
});

it('turns on only with a right first code, and takes codes from one step either way', async () => {
  const uaa = await startUaa();
  await uaa.register('ann');
  const { browser } = await signedInAs(uaa.url, 'ann');
  const form = await browser.visit(`${uaa.url}/account/totp`);
  const app = authenticatorApp(form.text, uaa.clock);
  expect(authenticatorApp((await browser.visit(form.url)).text, uaa.clock).secret).toBe(app.secret);
  const again = await browser.submit(form, { code: app.wrong() });
  expect([again.status, authenticatorApp(again.text, uaa.clock).secret]).toEqual([400, app.secret]);
  expect((await browser.submit(form, { code: app.code(), _csrf: 'x' })).status).toBe(403);
  expect((await uaa.login('ann')).status).toBe(200);
  await addApp(uaa, browser, again);
  const later = app.code(30);
  const { access_token } = (await grant(uaa, later)).body;
  expect(pathOf(await browser.submit(again, { code: app.code() }))).toBe('/account');
  expect([(await uaa.check(access_token)).status, (await grant(uaa, later)).status]).toEqual([200, 400]);

  uaa.clock.advance(305 - ((uaa.clock.now() / 1000) % 30));
  const statuses = [];
  for (const offset of [-60, 60, -30, 30, 0]) statuses.push((await grant(uaa, app.code(offset))).status);
  expect(statuses).toEqual([400, 400, 200, 200, 400]);
  expect((await uaa.login('ann', 'wrong')).body.error).toBe('invalid_grant');
});

it('needs a recent sign-in to add or remove a factor, and announces each', async () => {
  const { uaa, mail, addUser, signedIn, events } = await startWithMail();
  await addUser('ann');
  const browser = await signedIn('ann');
  const form = await browser.visit(`${uaa.url}/account/totp`);
  uaa.clock.advance(601);
  const login = await browser.submit(form, { code: authenticatorApp(form.text, uaa.clock).code() });
  expect(pathOf(login)).toBe('/login');
  const earlier = (await uaa.login('ann')).body;
  const app = await addApp(uaa, browser, await browser.signIn(login, 'ann'));
  expect((await mail.next('ann@example.com')).subject).toContain('was added');

  const account = await browser.visit(`${uaa.url}/account`);
  const renewed = recoveryCodesIn(await act(uaa, browser, 'recovery-codes', account));
  expect((await act(uaa, browser, 'recovery-codes', account)).text).toContain('Nothing was replaced');
  expect((await mail.next('ann@example.com')).subject).toContain('new recovery codes');
  expect((await grant(uaa, app.recoveryCodes[0])).status).toBe(400);
  expect((await grant(uaa, renewed[0])).status).toBe(200);

  uaa.clock.advance(601);
  const asked = await browser.signIn(await act(uaa, browser, 'remove-factor'), 'ann');
  expect((await browser.submit(asked, { code: app.next() })).text).toContain('codes left: <bdi>9');
  expect((await act(uaa, browser, 'remove-factor')).text).toContain('is removed');
  expect((await mail.next('ann@example.com')).subject).toContain('was removed');
  expect(pathOf(await browser.visit(`${uaa.url}/account`))).toBe('/account');
  expect((await uaa.refresh(earlier.refresh_token)).status).toBe(400);
  expect((await uaa.login('ann')).status).toBe(200);
  expect(await events('ann')).toEqual(
    expect.arrayContaining([
      'factor_added',
      'recovery_codes_renewed',
      'recovery_code_used',
      'factor_removed',
    ]),
  );
});

it('does not make a session more recent by adding and removing a factor', async () => {
  const uaa = await startUaa();
  await uaa.register('ann');
  const { browser } = await signedInAs(uaa.url, 'ann');
  uaa.clock.advance(500);
  await addApp(uaa, browser);
  expect((await act(uaa, browser, 'remove-factor')).text).toContain('is removed');
  uaa.clock.advance(101);
  expect(pathOf(await browser.visit(`${uaa.url}/account/totp`))).toBe('/login');
});

it('ends a half-finished sign-in with time or a new password, and records no login for it', async () => {
  const uaa = await startUaa();
  const [{ app }, admin] = [await annWithApp(uaa), await administrationOf(uaa)];
  const logins = async () => (await admin.audit.list({ type: 'login', limit: 50 })).items.length;
  const before = await logins();
  for (const end of [() => uaa.clock.advance(601), () => admin.users.setPassword(TESTER, 'ann', PASSWORD)]) {
    const { browser, page } = await signedInAs(uaa.url, 'ann');
    await end();
    expect((await browser.submit(page, { code: app.next() })).text).toContain('took too long');
  }
  expect(await logins()).toBe(before);
});

it('takes the code in the earlier of two tabs', async () => {
  const uaa = await startUaa();
  const { app } = await annWithApp(uaa);
  const { browser, page } = await signedInAs(uaa.url, 'ann');
  await signedInAs(uaa.url, 'ann', browser);
  expect(pathOf(await browser.submit(page, { code: app.next() }))).toBe('/');
});

it('does not believe a browser that writes a second factor into its cookie', async () => {
  const uaa = await startUaa();
  await uaa.register('ann');
  const { browser } = await signedInAs(uaa.url, 'ann');
  const cookie = /uaa_session=[^;]+/.exec(browser.jar.getCookieStringSync(uaa.url))![0];
  const statusWith = async (each: string) =>
    (await call(`${uaa.url}/account`, { headers: { cookie: each } })).status;
  expect([await statusWith(cookie), await statusWith(`${cookie}-otp-mfa`)]).toEqual([200, 302]);
});

it('is reset by the API, the console and the command, which sign the user out', async () => {
  const uaa = await startUaa();
  const [api, admin] = [await adminApi(uaa), await administrationOf(uaa)];
  await admin.users.add(TESTER, { username: 'root', password: PASSWORD }, ['ROLE_UAA_ADMIN']);
  const { browser: root } = await signedInAs(uaa.url, 'root');
  const env = { DATABASE_URL: uaa.db.url };
  const resets = [
    () => api('DELETE', 'users/ann/factors'),
    async () =>
      root.submit(await root.visit(`${uaa.url}/console/user?name=ann`), {
        action: 'reset-factors',
        confirm: 'on',
      }),
    () => callCommand(['user', 'reset-factors', 'ann'], { env }),
  ];
  for (const reset of resets) {
    const { app } = await annWithApp(uaa);
    const token = (await grant(uaa, app.next())).body.refresh_token;
    expect((await api('GET', 'users/ann')).body).toMatchObject({
      factors: [{ kind: 'totp' }],
      recoveryCodes: 10,
    });
    await reset();
    expect((await api('GET', 'users/ann')).body).toMatchObject({ factors: [], recoveryCodes: 0 });
    expect([(await uaa.refresh(token)).status, (await uaa.login('ann')).status]).toEqual([400, 200]);
  }

  const urging = async () => [
    (await root.visit(`${uaa.url}/console`)).text.includes('/uaa/account/totp">Add a second factor'),
    /guessed password.*"root"/.test((await callCommand(['doctor'], { env })).stdout),
  ];
  expect(await urging()).toEqual([true, true]);
  await addApp(uaa, root);
  expect(await urging()).toEqual([false, false]);
});

it("takes no factor away for an administrator's weaker or older sign-in", async () => {
  const uaa = await startUaa();
  await uaa.addClient({ client_id: 'ops', client_secret: 's', scope: 'uaa.admin' });
  await (
    await administrationOf(uaa)
  ).users.add(TESTER, { username: 'ann', password: PASSWORD }, ['ROLE_UAA_ADMIN']);
  const tokenWith = async (otp = '') =>
    (await uaa.token({ grant_type: 'password', username: 'ann', password: PASSWORD, otp }, 'ops:s')).body
      .access_token;
  const reset = (bearer: string) => call(`${uaa.url}/admin/users/ann/factors`, { method: 'DELETE', bearer });
  const { browser } = await signedInAs(uaa.url, 'ann');
  const tool = await webClient(uaa, { scope: 'uaa.admin' });
  const { access_token: weak } = await tool.tokens('ann', { scope: 'uaa.admin' }, browser);
  const app = await addApp(uaa, browser);
  expect((await reset(weak)).headers['www-authenticate']).toContain(MFA);
  const old = await tokenWith(app.next());
  uaa.clock.advance(601);
  expect((await reset(old)).body.max_age).toBe('600');
  const page = await browser.visit(`${uaa.url}/console/user?name=ann`);
  expect(pathOf(await browser.submit(page, { action: 'reset-factors', confirm: 'on' }))).toBe('/login');
  expect((await reset(await tokenWith(app.next()))).status).toBe(204);
});

describeEachDatabase('a first factor', (dialect) => {
  it('ends the tokens of every other sign-in, and a further one ends none', async () => {
    const uaa = await startUaa(dialect);
    await uaa.register('ann');
    const [client, { browser, url }] = [await webClient(uaa), atLocalhost(uaa)];
    const ownClient = await webClient(uaa, {}, {}, url);
    const others = [
      (await uaa.login('ann')).body,
      await client.tokens('ann'),
      await client.tokens('ann', { scope: 'read offline_access' }),
    ];
    const own = await ownClient.tokens('ann', {}, browser);
    const app = await addApp({ ...uaa, url }, browser);
    for (const { access_token } of others) expect((await uaa.check(access_token)).status).toBe(400);
    expect((await uaa.check(own.access_token)).status).toBe(200);

    const { access_token } = (await grant(uaa, app.next())).body;
    expect(pathOf(await new SoftPasskey().use(browser, await browser.visit(`${url}/account/passkey`)))).toBe(
      '/account',
    );
    expect((await uaa.check(access_token)).status).toBe(200);
  });
});

it('ends the other sign-ins, and the codes of the old app, when an app is replaced', async () => {
  const uaa = await startUaa();
  const { browser, app: old } = await annWithApp(uaa);
  const { access_token } = (await grant(uaa, old.next())).body;
  const app = await addApp(uaa, browser);
  expect([pathOf(app.done), (await uaa.check(access_token)).status]).toEqual(['/account', 400]);
  expect([(await grant(uaa, old.next())).status, (await grant(uaa, app.next())).status]).toEqual([400, 200]);
});

describe('a policy', () => {
  it('for everyone has them enrol at their next login, and keeps their last factor', async () => {
    const uaa = await startUaa('sqlite', { UAA_MFA_REQUIRED: 'true' });
    await uaa.register('ann');
    expect((await uaa.login('ann')).body).toMatchObject({
      error: 'mfa_required',
      error_description: expect.stringContaining('/account/totp'),
    });
    const [client, browser] = [await webClient(uaa, { autoapprove: 'true' }), new UserAgent()];
    const thief = await signedInAs(uaa.url, 'ann');
    const form = await browser.signIn(await browser.visit(client.url()), 'ann');
    expect(pathOf(await browser.visit(`${uaa.url}/account`))).toBe('/login');
    const { done } = await addApp(uaa, browser, form);
    expect((await client.exchange(answerIn(await goOn(browser, done)).code)).status).toBe(200);
    expect((await act(uaa, browser, 'remove-factor')).status).toBe(409);

    const code = authenticatorApp(thief.page.text, uaa.clock).code();
    expect(pathOf(await thief.browser.submit(thief.page, { code }))).toBe('/login');
    expect((await uaa.login('ann')).body.error).toBe('mfa_required');
    expect(await uaa.clientToken()).toBeDefined();
  });

  it('for a role ends what was got without a factor, as soon as the role is given', async () => {
    const uaa = await startUaa('sqlite', { UAA_MFA_ROLES: 'ADMIN' });
    const [{ username, access }, admin] = [await uaa.newUser(), await administrationOf(uaa)];
    const { browser } = await signedInAs(uaa.url, username);
    await admin.groups.add(TESTER, 'ops', ['ROLE_ADMIN']);
    await admin.groups.join(TESTER, 'ops', username);
    expect((await call(`${uaa.url}/users/current`, { bearer: access })).status).toBe(401);
    const login = await browser.visit(`${uaa.url}/account`);
    expect(pathOf(await browser.signIn(login, username))).toBe('/account/totp');
  });

  it('for a client holds in each of its flows, and for no other client', async () => {
    const uaa = await startUaa();
    const authorized_grant_types = 'authorization_code,password,urn:ietf:params:oauth:grant-type:device_code';
    const bank = await webClient(uaa, { autoapprove: 'true', authorized_grant_types });
    await (await administrationOf(uaa)).clients.edit(TESTER, bank.id, { requiresMfa: true });
    await uaa.register('ann');
    const { browser } = await signedInAs(uaa.url, 'ann');
    const other = await (await webClient(uaa)).tokens('ann', {}, browser);
    expect((await uaa.login('ann', PASSWORD, bank.basic)).body.error).toBe('mfa_required');
    expect(answerIn(await browser.visit(bank.url({ prompt: 'none' }))).error).toBe('login_required');
    const { user_code } = (
      await call(`${uaa.url}/oauth/device_authorization`, { basic: bank.basic, form: {} })
    ).body;
    expect(pathOf(await browser.submit(await browser.visit(`${uaa.url}/device`), { user_code }))).toBe(
      '/account/totp',
    );

    const { done } = await addApp(uaa, browser, await browser.visit(bank.url({ acr_values: SFA })));
    const { access_token } = (await bank.exchange(answerIn(await goOn(browser, done)).code)).body;
    expect((await uaa.check(access_token)).body.acr).toBe(MFA);
    expect((await uaa.check(other.access_token)).body.active).toBe(true);
  });
});
