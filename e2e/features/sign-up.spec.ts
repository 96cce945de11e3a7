import { call, describeEachDatabase } from '@nest-uaa/test-support';
import { NEW_PASSWORD, queueIsEmpty, startWithMail } from '../support/mail.js';
import { PASSWORD, startHi, startUaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const ANN = { username: 'ann', email: 'ann@example.com', password: PASSWORD };

describeEachDatabase('sign-up', (dialect) => {
  it('can be limited to domains, which keeps the user out until they have verified', async () => {
    const { uaa, mail, post } = await startWithMail(dialect, { UAA_SIGN_UP_DOMAINS: 'Example.com' });
    for (const email of [
      'ann@example.com.evil.test',
      'ann@sub.example.com',
      'ann@example.com@evil.test',
      'a,ann@example.com',
      'ann%evil.test@example.com',
    ])
      expect((await post('/sign-up', { ...ANN, email })).status).toBe(400);
    const [app, browser] = [await webClient(uaa, { autoapprove: 'true' }), new UserAgent()];
    expect((await post(app.url({ prompt: 'create', state: 'kept' }), ANN, browser)).text).toContain(
      'Check your mail',
    );
    expect(answerIn(await browser.visit(app.url({ prompt: 'none' }))).error).toBe('login_required');
    expect((await uaa.login('ann')).body.error_description).toBe('User has not verified their email');
    const { link } = await mail.next(ANN.email);
    await queueIsEmpty(uaa);
    expect(mail.received).toHaveLength(1);
    expect((await post('/login', ANN)).text).toContain('Check your mail');
    await mail.next(ANN.email);
    expect(answerIn(await post(link, { password: PASSWORD })).state).toBe('kept');
    expect((await uaa.login('ann')).status).toBe(200);
  });

  it("gives nothing to someone who uses another's address", async () => {
    const { uaa, mail, admin, post } = await startWithMail(dialect);
    const [eve, owner] = [new UserAgent(), new UserAgent()];
    await post('/sign-up', { username: 'eve', email: ANN.email, password: NEW_PASSWORD }, eve);
    const { link: evesLink } = await mail.next(ANN.email);
    expect((await post(evesLink, {}, owner)).status).toBe(400);
    await post('/forgot-password', ANN);
    await queueIsEmpty(uaa);
    expect(mail.received).toHaveLength(1);

    await post('/sign-up', ANN, owner);
    await post((await mail.next(ANN.email)).link, {}, owner);
    expect((await post(evesLink, {}, owner)).status).toBe(400);
    expect((await post(evesLink, {}, eve)).status).toBe(409);
    await uaa.register(ANN.email, NEW_PASSWORD);
    expect((await uaa.check((await uaa.login(ANN.email)).body.access_token)).body.user_name).toBe('ann');
    expect((await uaa.login(ANN.email, NEW_PASSWORD)).status).toBe(400);
    expect((await post('/account', { action: 'download' }, eve)).text).not.toContain('mail_sent');
    expect((await admin.userQueries.get('eve')).emailVerified).toBe(false);

    expect((await post('/sign-up', { ...ANN, username: 'mallory' })).text).toContain('You are signed in');
    expect(await mail.next(ANN.email)).toMatchObject({
      link: `${uaa.url}/forgot-password`,
      text: expect.stringContaining('your account ann'),
    });
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('begins with prompt=create, returns to the app at once, and verifies the address later', async () => {
    const { uaa, mail, admin, post, events } = await startWithMail(dialect);
    const [app, browser] = [await webClient(uaa, { autoapprove: 'true' }), new UserAgent()];
    const answer = answerIn(
      await post(
        app.url({ prompt: 'create' }),
        { ...ANN, username: ' ann ', roles: 'ROLE_UAA_ADMIN', emailVerified: 'true' },
        browser,
      ),
    );
    expect((await app.exchange(answer.code)).status).toBe(200);
    expect(await admin.userQueries.get('ann')).toMatchObject({
      email: ANN.email,
      emailVerified: false,
      roles: [],
    });
    expect((await uaa.login(ANN.email)).status).toBe(400);
    expect(answerIn(await post((await mail.next(ANN.email)).link, {}, browser)).code).toBeDefined();
    expect((await uaa.login(' Ann@example.com')).status).toBe(200);
    expect(await events('ann')).toEqual(expect.arrayContaining(['user_signed_up', 'email_verified']));
  });
});

describe('sign-up', () => {
  it('names what is wrong, and keeps all that was typed but the password', async () => {
    const { post, addUser } = await startWithMail();
    await addUser('taken');
    const faults = [
      [{ username: 'Taken' }, 409, 'The username is already taken.'],
      [{ username: 'ann＠example.com' }, 400, 'must not contain @'],
      [{ email: 'ann@example.com\r\nBcc: eve@example.com' }, 400, 'must be an address'],
      [{ username: '<b>"', password: 'iloveyou' }, 400, 'value="&lt;b&gt;&quot;"'],
    ] as const;
    for (const [fields, status, text] of faults) {
      const page = await post('/sign-up', { ...ANN, ...fields });
      expect(page).toMatchObject({ status, text: expect.stringContaining(text) });
      expect(page.text).not.toMatch(/correct-horse|iloveyou/);
    }
  });

  it('is off until it is configured, as is recovery', async () => {
    const uaa = await startUaa('sqlite', { UAA_DEMO: 'false' });
    for (const path of ['sign-up', 'forgot-password', 'demo-mail']) {
      expect((await call(`${uaa.url}/${path}`)).status).toBe(404);
      expect((await call(`${uaa.url}/login`)).text).not.toContain(path);
    }
    expect(answerIn(await call((await webClient(uaa)).url({ prompt: 'create' }))).error).toBe(
      'invalid_request',
    );
    await expect(
      startUaa('sqlite', { UAA_DEMO: 'false', UAA_SIGN_UP: 'true', UAA_SIGN_UP_VERIFY: 'true' }),
    ).rejects.toThrow('needs mail');
    await expect(
      startUaa('sqlite', { UAA_SIGN_UP_DOMAINS: 'example.com', UAA_SIGN_UP_VERIFY: 'false' }),
    ).rejects.toThrow('cannot hold');
  });

  it('through /user/registry is held to the same domains, and to verification', async () => {
    const { uaa, mail, post } = await startWithMail('sqlite', { UAA_SIGN_UP_DOMAINS: 'example.com' });
    const { url } = await startHi(uaa.url);
    const register = (form) => call(`${url}/user/registry`, { form });
    for (const email of ['', 'ann@evil.test'])
      expect((await register({ ...ANN, email })).body.field).toBe('email');
    expect([(await register(ANN)).status, (await uaa.login('ann')).status]).toEqual([200, 400]);
    await post((await mail.next(ANN.email)).link, { password: PASSWORD });
    expect((await uaa.login('ann')).status).toBe(200);
  });

  it("through /user/registry takes an email, and in the demo the walkthrough's password unless told otherwise", async () => {
    const { uaa, mail, admin } = await startWithMail();
    const register = async (url: string, form) => call(`${url}/user/registry`, { form });
    const hi = await startHi(uaa.url);
    expect((await register(hi.url, { ...ANN, password: '123456', emailVerified: 'true' })).status).toBe(200);
    expect(await admin.userQueries.get('ann')).toMatchObject({ email: ANN.email, emailVerified: false });
    expect((await mail.next(ANN.email)).link).toContain('/verify-email');
    expect((await register(hi.url, { ...ANN, username: 'bob', email: 'no' })).body.field).toBe('email');
    const strong = await startUaa('sqlite', { UAA_STRONG_PASSWORDS: 'true' });
    expect((await strong.register('bob', '12345678')).body.error_description).toContain('common');
  });
});

describe('the account page', () => {
  it('changes the email after a recent sign-in and a link, and tells the old address', async () => {
    const { uaa, mail, admin, post, addUser, signedIn, recoveryLink } = await startWithMail();
    await addUser('ann');
    const browser = await signedIn('ann');
    uaa.clock.advance(601);
    const oldLink = await recoveryLink(ANN.email);
    const change = { action: 'email', email: 'new@example.com' };
    const login = await post('/account', change, browser);
    expect(login.url).toContain('/login');
    await browser.submit(await browser.signIn(login, 'ann'), change);
    const { link } = await mail.next('new@example.com');
    expect((await admin.userQueries.get('ann')).email).toBe(ANN.email);
    expect((await post(link, { password: 'wrong' })).status).toBe(400);
    expect((await post(link, { password: PASSWORD })).url).toBe(`${uaa.url}/account`);
    expect((await mail.next(ANN.email)).subject).toContain('Your email was changed');
    expect([
      (await uaa.login('new@example.com')).status,
      (await uaa.login(ANN.email)).status,
      (await call(oldLink)).status,
    ]).toEqual([200, 400, 400]);
  });

  it('gives a user their data, and nothing of an earlier holder of the name or of an administrator', async () => {
    const { uaa, admin, post, addUser, signedIn } = await startWithMail();
    await addUser('ann');
    await admin.users.grantRole({ name: 'user:boss' }, 'ann', 'ROLE_EARLIER');
    await admin.users.delete({ name: 'user:boss' }, 'ann');
    await addUser('ann', { name: 'Ann Lee' });
    await admin.users.grantRole({ name: 'user:boss', address: '192.0.2.7' }, 'ann', 'ROLE_NOW');
    const { access_token: token } = (await uaa.login('ann')).body;
    const { body, headers, text } = await post('/account', { action: 'download' }, await signedIn('ann'));
    expect(headers['content-disposition']).toContain('attachment');
    expect(body).toMatchObject({
      account: { name: 'Ann Lee', roles: ['ROLE_NOW'] },
      sessions: [{}],
      tokens: [{}, {}],
    });
    expect(text).toContain('role_granted');
    for (const hidden of ['ROLE_EARLIER', 'boss', '192.0.2.7', '$2a$', token])
      expect(text).not.toContain(hidden);
  });

  it.each([
    ['false', 403, 200],
    ['true', 200, 400],
  ])('with UAA_SELF_DELETE=%s answers a deletion with %i', async (UAA_SELF_DELETE, status, loginStatus) => {
    const { uaa, post, addUser, signedIn } = await startWithMail('sqlite', { UAA_SELF_DELETE });
    await addUser('ann');
    const [browser, form] = [await signedIn('ann'), { action: 'delete', confirm: 'on' }];
    expect((await post('/account', { ...form, current: 'wrong' }, browser)).status).toBeGreaterThanOrEqual(
      400,
    );
    expect((await post('/account', { ...form, current: PASSWORD }, browser)).status).toBe(status);
    expect((await uaa.login('ann')).status).toBe(loginStatus);
    expect(
      await uaa.db.select('SELECT user_id FROM uaa_profile UNION ALL SELECT user_id FROM uaa_email'),
    ).toHaveLength(status === 200 ? 0 : 2);
  });
});
