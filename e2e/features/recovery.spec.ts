import { call, describeEachDatabase, times } from '@nest-uaa/test-support';
import { TESTER } from '../support/admin.js';
import { addApp, pathOf } from '../support/factors.js';
import { NEW_PASSWORD, queueIsEmpty, startWithMail } from '../support/mail.js';
import { PASSWORD, startUaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const DEAD = 'This link has expired, or has been used already.';

describeEachDatabase('recovery', (dialect) => {
  it('lets one of many use a link, also across replicas', async () => {
    const { uaa, addUser, recoveryLink } = await startWithMail(dialect);
    const replica = await startUaa(uaa.db, uaa.env);
    await addUser('ann');
    const route = (await recoveryLink('ann@example.com')).replace(/^.*?\/uaa/, '');
    const forms = await times(6, async (index) => {
      const browser = new UserAgent();
      return { browser, page: await browser.visit((index % 2 ? replica.url : uaa.url) + route) };
    });
    const answers = await Promise.all(
      forms.map(({ browser, page }, index) => browser.submit(page, { password: NEW_PASSWORD + index })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400, 400, 400]);
    expect(
      (await uaa.login('ann', NEW_PASSWORD + answers.findIndex(({ status }) => status === 200))).status,
    ).toBe(200);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it.each(['recovery', 'an invitation'])('by %s changes nothing before the second factor', async (way) => {
    const { uaa, mail, admin, post, addUser, recoveryLink, signedIn, events } = await startWithMail(dialect);
    await addUser('ann');
    const owner = await signedIn('ann');
    const app = await addApp(uaa, owner);
    await mail.next('ann@example.com');
    if (way !== 'recovery') await admin.users.invite(TESTER, 'ann');
    const link =
      way === 'recovery' ? await recoveryLink('ann@example.com') : (await mail.next('ann@example.com')).link;
    const passwords = [PASSWORD, 'chosen-by-a-reader', NEW_PASSWORD];
    const whichWork = async () =>
      (await times(3, (index) => uaa.login('ann', passwords[index]))).map(
        ({ body }) => body.error === 'mfa_required',
      );

    const [reader, browser] = [new UserAgent(), new UserAgent()];
    const step = await post(link, { password: passwords[1] }, reader);
    expect([pathOf(step), step.text]).toEqual([
      '/second-factor',
      expect.stringContaining('only after this step'),
    ]);
    expect((await reader.submit(step, { code: app.wrong() })).status).toBe(400);
    expect(await whichWork()).toEqual([true, false, false]);
    expect(pathOf(await owner.visit(`${uaa.url}/account`))).toBe('/account');
    expect(await events('ann')).not.toContain('password_changed');

    const own = await post(link, { password: NEW_PASSWORD }, browser);
    expect(pathOf(await browser.submit(own, { code: app.recoveryCodes[0] }))).toBe('/');
    expect((await reader.submit(step, { code: app.next() })).text).toContain('sign in again');
    expect(await whichWork()).toEqual([false, false, true]);
    expect(pathOf(await owner.visit(`${uaa.url}/account`))).toBe('/login');
    expect((await call(link)).text).toContain(DEAD);
  });

  it('returns to the app from another browser, and ends all sign-ins and all other links', async () => {
    const { uaa, mail, post, addUser, recoveryLink, signedIn, events } = await startWithMail(dialect);
    await addUser('ann');
    const [{ body: old }, elsewhere, otherLink] = [
      await uaa.login('ann'),
      await signedIn('ann'),
      await recoveryLink('ann@example.com'),
    ];
    const [app, first] = [await webClient(uaa, { autoapprove: 'true' }), new UserAgent()];
    const login = await first.visit(app.url({ state: 'kept' }));
    await post(`/forgot-password${new URL(login.url).search}`, { email: ' ANN@Example.com ' }, first);
    const { link, html } = await mail.next('ann@example.com');
    expect(html).toContain(`href="${link}"`);
    for (const method of ['HEAD', 'GET']) expect((await call(link, { method })).status).toBe(200);
    expect(JSON.stringify(await uaa.db.select('SELECT * FROM uaa_link'))).not.toContain(link.split('=')[1]);

    const answer = answerIn(await post(link, { password: NEW_PASSWORD }));
    expect([answer.state, (await app.exchange(answer.code)).status]).toEqual(['kept', 200]);
    expect([(await uaa.login('ann')).status, (await uaa.login('ann', NEW_PASSWORD)).status]).toEqual([
      400, 200,
    ]);
    expect([
      (await uaa.check(old.access_token)).status,
      (await uaa.refresh(old.refresh_token)).status,
    ]).toEqual([400, 400]);
    expect((await elsewhere.visit(`${uaa.url}/account`)).url).toContain('/login');
    for (const each of [link, otherLink]) expect((await call(each)).text).toContain(DEAD);
    expect((await mail.next('ann@example.com')).subject).toContain('Your password was changed');
    expect(await events('ann')).toEqual(expect.arrayContaining(['mail_sent', 'password_changed']));
  });
});

describe('recovery', () => {
  it('answers alike for every address, and writes only to a verified one of an enabled user', async () => {
    const { uaa, mail, admin, post, addUser } = await startWithMail();
    await Promise.all([addUser('ann'), addUser('bob', { emailVerified: false }), addUser('cy')]);
    await admin.users.setEnabled(TESTER, 'cy', false);
    const answers = new Set();
    for (const name of ['ann', 'bob', 'cy', 'nobody']) {
      const { status, text } = await post('/forgot-password', { email: `${name}@example.com` });
      answers.add(`${status} ${text}`);
    }
    await queueIsEmpty(uaa);
    expect([answers.size, mail.received.map(({ to }) => to)]).toEqual([1, ['ann@example.com']]);
  });

  it.each([
    ['an hour', ({ uaa }) => uaa.clock.advance(3601)],
    ['a sign-out everywhere', ({ admin }) => admin.users.signOutEverywhere(TESTER, 'ann')],
    ['another address', ({ admin }) => admin.users.editProfile(TESTER, 'ann', { email: 'new@example.com' })],
    ['another address in SQL', ({ uaa }) => uaa.db.run("UPDATE uaa_profile SET email = 'new@example.com'")],
    ['another password in SQL', ({ uaa }) => uaa.db.run("UPDATE user SET password = 'x'")],
    ['someone else getting the id in SQL', ({ uaa }) => uaa.db.run("UPDATE user SET username = 'eve'")],
  ])('has a link that ends after %s', async (_name, change) => {
    const setUp = await startWithMail();
    await setUp.addUser('ann');
    const browser = new UserAgent();
    const page = await browser.visit(await setUp.recoveryLink('ann@example.com'));
    await change(setUp);
    expect((await browser.submit(page, { password: NEW_PASSWORD })).text).toContain(DEAD);
  });

  it('says why a password will not do, and keeps the link', async () => {
    const { post, addUser, recoveryLink } = await startWithMail();
    await addUser('annabelle-x');
    const link = await recoveryLink('annabelle-x@example.com');
    const reasons = {
      'seven-7': 'at least 8 characters',
      Password1: 'a common one',
      zzzzzzzzzzzzz: 'a common one',
      'Annabelle-X': 'must not be the username',
    };
    for (const [password, reason] of Object.entries(reasons))
      expect(await post(link, { password })).toMatchObject({
        status: 400,
        text: expect.stringContaining(reason),
      });
    expect((await call(link, { form: { password: NEW_PASSWORD } })).status).toBe(403);
    expect((await post(link, { password: NEW_PASSWORD })).text).toContain('You are signed in');
  });

  it('builds its link from UAA_PUBLIC_URL, whatever the request says', async () => {
    const { uaa, mail, addUser } = await startWithMail('sqlite', {
      UAA_PUBLIC_URL: 'https://login.acme.test/uaa',
      UAA_TRUSTED_PROXIES: 'loopback',
    });
    await addUser('ann');
    const headers = { 'x-forwarded-host': 'evil.test' };
    const browser = new UserAgent((url, options) =>
      call(url.replace('https://login.acme.test/uaa', uaa.url), {
        ...options,
        headers: { ...options.headers, ...headers },
      }),
    );
    await browser.submit(
      await browser.visit('https://login.acme.test/uaa/forgot-password?continue=//evil.test'),
      { email: 'ann@example.com' },
    );
    expect((await mail.next('ann@example.com')).link).toMatch(
      /^https:\/\/login\.acme\.test\/uaa\/set-password\?token=[\w-]{43}$/,
    );
  });

  it('is limited by recipient and by source, for unknown addresses too', async () => {
    const { uaa, post } = await startWithMail('sqlite', {
      UAA_MAIL_RECIPIENT_LIMIT: '2',
      UAA_MAIL_SOURCE_LIMIT: '5',
    });
    const statuses = [];
    for (const name of ['a', 'A', 'a', 'a+1', 'c', 'd'])
      statuses.push((await post('/forgot-password', { email: `${name}@example.com` })).status);
    expect(statuses).toEqual([200, 200, 429, 200, 200, 429]);
    uaa.clock.advance(3601);
    expect((await post('/forgot-password', { email: 'a@example.com' })).status).toBe(200);
  });
});

describe('a password that no administrator knows', () => {
  it('comes from an invitation, which also verifies the address', async () => {
    const { uaa, mail, admin, post, events } = await startWithMail();
    await admin.users.add(TESTER, { username: 'ann', email: 'ann@example.com', invite: true });
    const { link } = await mail.next('ann@example.com');
    expect((await uaa.login('ann')).status).toBe(400);
    uaa.clock.advance(6 * 86_400);
    expect((await post(link, { password: NEW_PASSWORD })).text).toContain('You are signed in');
    expect((await uaa.login('ann@example.com', NEW_PASSWORD)).status).toBe(200);
    await queueIsEmpty(uaa);
    expect([mail.received.length, await events('ann')]).toEqual([
      1,
      expect.arrayContaining(['user_invited']),
    ]);
  });

  it('is demanded at the next login, before any session or token', async () => {
    const { uaa, admin, addUser } = await startWithMail();
    await addUser('ann');
    const { refresh_token: refresh } = (await uaa.login('ann')).body;
    await admin.users.requirePasswordChange(TESTER, 'ann');
    for (const isEnabled of [false, true]) await admin.users.setEnabled(TESTER, 'ann', isEnabled);
    expect(await admin.userQueries.get('ann')).toMatchObject({ enabled: true, mustChangePassword: true });
    expect((await uaa.refresh(refresh)).status).toBe(400);
    expect((await uaa.login('ann')).body.error_description).toBe('User credentials have expired');
    expect((await uaa.login('ann', 'wrong')).body.error_description).toBe('Bad credentials');

    const [app, browser] = [await webClient(uaa, { autoapprove: 'true' }), new UserAgent()];
    const page = await browser.signIn(await browser.visit(app.url()), 'ann');
    expect(answerIn(await browser.visit(app.url({ prompt: 'none' }))).error).toBe('login_required');
    expect((await browser.submit(page, { password: PASSWORD })).text).toContain(
      'must differ from the old one',
    );
    expect(answerIn(await browser.submit(page, { password: NEW_PASSWORD })).code).toBeDefined();
    expect((await uaa.login('ann', NEW_PASSWORD)).status).toBe(200);
  });
});
