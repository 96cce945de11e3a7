import { setTimeout as sleep } from 'node:timers/promises';
import {
  call,
  createDatabase,
  describeEachDatabase,
  describeWith,
  eventually,
  type TestDialect,
  times,
} from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { TESTER } from '../support/admin.js';
import { expectUsable, useChromium } from '../support/chromium.js';
import { addApp, MFA, pathOf, SFA } from '../support/factors.js';
import { NEW_PASSWORD, queueIsEmpty, startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { passTime } from '../support/database-clock.js';
import { PASSWORD, shareSigningKeys, startUaa, type Variables } from '../support/services.js';
import { startSlapd } from '../support/slapd.js';
import { answerIn, csrfIn, type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const ANN = 'ann@example.com';
const DEAD = 'That code no longer works here.';
const WRONG = 'That code is not right.';
const LOCKED = 'Too many wrong codes for this address.';

const codeIn = ({ text }: { text: string }) => /\b\d{8}\b/.exec(text)?.[0];
const otherThan = (code: string) => (code === '00000000' ? '11111111' : '00000000');

async function setUp(dialect: TestDialect = 'sqlite', env: Variables = {}) {
  const site = await startWithMail(dialect, { UAA_EMAIL_CODE: 'true', ...env });
  await site.addUser('ann');
  return {
    ...site,
    async ask(email = ANN, browser = new UserAgent()) {
      const page = await site.post('/login/email', { email }, browser);
      const code = codeIn(await site.mail.next(email))!;
      return { browser, page, code, enter: (typed = code) => browser.submit(page, { code: typed }) };
    },
    isIn: async (browser: UserAgent) => pathOf(await browser.visit(`${site.uaa.url}/account`)) === '/account',
  };
}

describeEachDatabase('a mailed code', (dialect) => {
  const onEither = async (
    urls: string[],
    browser: UserAgent,
    page: Page,
    count: number,
    fields: Variables,
  ) => {
    const route = page.url.replace(/^.*?\/uaa/, '');
    const _csrf = csrfIn(page.text);
    // Each request has the cookies of before, as they would if all were sent at once.
    const headers = { cookie: browser.jar.getCookieStringSync(page.url) };
    return times(count, (index) => call(urls[index % 2] + route, { headers, form: { _csrf, ...fields } }));
  };

  it('gives one session to many who send it at once, also across replicas', async () => {
    const { uaa, ask } = await setUp(dialect);
    const replica = await startUaa(uaa.db, uaa.env);
    const { browser, page, code } = await ask();
    const answers = await onEither([uaa.url, replica.url], browser, page, 4, { code });
    expect(answers.map(({ status }) => status).sort()).toEqual([302, 400, 400, 400]);
    expect(await uaa.db.select('SELECT id FROM uaa_session')).toHaveLength(1);
  });

  it('has five guesses judged, however many arrive at once', async () => {
    const { uaa, ask, events } = await setUp(dialect);
    const replica = await startUaa(uaa.db, uaa.env);
    const { browser, page, code, enter } = await ask();
    await onEither([uaa.url, replica.url], browser, page, 12, { code: otherThan(code) });
    expect((await events('ann')).filter((type) => type === 'login_failed')).toHaveLength(5);
    expect((await enter()).text).toContain(DEAD);
  });

  it('is mailed once after a double click', async () => {
    const { uaa, mail, isIn } = await setUp(dialect);
    const [replica, browser] = [await startUaa(uaa.db, uaa.env), new UserAgent()];
    const first = await browser.visit(`${uaa.url}/login/email`);
    const answers = await onEither([uaa.url, replica.url], browser, first, 3, { email: ANN });
    await queueIsEmpty(uaa);
    expect([answers.map(({ status }) => status), mail.received.length]).toEqual([[303, 303, 303], 1]);
    const page = await browser.visit(new URL(answers[0].headers.location, uaa.url).href);
    await browser.submit(page, { code: codeIn(mail.received[0])! });
    expect(await isIn(browser)).toBe(true);
  });

  it('leaves no address behind when its user is deleted', async () => {
    const { uaa, admin, ask, addUser } = await setUp(dialect);
    await addUser('bob');
    await (await ask()).enter();
    await Promise.all([ask(), ask('bob@example.com')]);
    await admin.users.delete(TESTER, 'ann');
    expect(await uaa.db.select('SELECT email FROM uaa_email_code')).toEqual([{ email: 'bob@example.com' }]);
  });

  it("finds an address in an adopted table's columns, if exactly one user has verified it", async () => {
    const db = await createDatabase(dialect);
    const rows = [
      ['old', 'Old@Bücher.example', 'Y'],
      ['unsure', 'unsure@example.com', 'N'],
      ['one', 'shared@example.com', 'Y'],
      ['two', 'shared@example.com', 'Y'],
      ['accent', 'josé@example.com', 'Y'],
    ].map(([name, email, flag]) => `('${name}', '{noop}${PASSWORD}', TRUE, '${email}', '${flag}')`);
    await db.run(`CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(99), enabled boolean,
        mail varchar(30), confirmed char(1));
      CREATE TABLE authorities (username varchar(50), authority varchar(50));
      INSERT INTO users VALUES ${rows.join()};
      INSERT INTO authorities SELECT username, 'ROLE_A' FROM users`);
    const UAA_USER_TABLES = 'user.email=mail,user.email_verified=confirmed';
    const { uaa, mail, post } = await startWithMail(db, { UAA_EMAIL_CODE: 'true', UAA_USER_TABLES });
    for (const name of ['unsure', 'shared', 'jose'])
      await post('/login/email', { email: `${name}@example.com` });
    const browser = new UserAgent();
    const page = await post('/login/email', { email: 'old@bücher.example' }, browser);
    await queueIsEmpty(uaa);
    expect(mail.received).toHaveLength(1);
    expect((await browser.submit(page, { code: codeIn(mail.received[0])! })).text).toContain('>old<');
  });
});

describe('a mailed code', () => {
  it('leads from the login page back to the app, and shows in the token and the audit trail', async () => {
    const { uaa, mail, events } = await setUp();
    const [app, browser] = [
      await webClient(uaa, { autoapprove: 'true' }, { token_format: 'jwt' }),
      new UserAgent(),
    ];
    const login = await browser.visit(app.url({ state: 'kept' }));
    const link = /href="([^"]*\/login\/email[^"]*)"/.exec(login.text)![1].replaceAll('&amp;', '&');
    const page = await browser.submit(await browser.visit(new URL(link, login.url).href), {
      email: ' ANN@Example.com ',
    });
    const message = await mail.next(ANN);
    const code = codeIn(message)!;
    expect([message.subject, message.link]).toEqual([expect.not.stringContaining(code), undefined]);
    for (const table of ['uaa_email_code', 'uaa_outbox', 'uaa_link'])
      expect(JSON.stringify(await uaa.db.select(`SELECT * FROM ${table}`))).not.toContain(code);

    const answer = answerIn(await browser.submit(page, { code: `${code.slice(0, 4)} ${code.slice(4)} ` }));
    const { access_token } = (await app.exchange(answer.code)).body;
    expect([answer.state, decodeJwt(access_token)]).toEqual([
      'kept',
      expect.objectContaining({ user_name: 'ann', amr: ['email'] }),
    ]);
    expect(await events('ann')).toEqual(expect.arrayContaining(['mail_sent', 'login']));
  });

  it('is mailed in the language that the app asks for', async () => {
    const { uaa, mail, post } = await setUp();
    const login = await new UserAgent().visit((await webClient(uaa)).url({ ui_locales: 'de' }));
    await post(login.url.replace('/login', '/login/email'), { email: ANN });
    expect((await mail.next(ANN)).subject).toContain('Ihr Anmeldecode');
  });

  it('works once', async () => {
    const { uaa, ask, isIn } = await setUp();
    const { browser, page, enter } = await ask();
    await enter();
    expect(pathOf(await browser.visit(page.url))).toBe('/');
    await browser.submit(await browser.visit(`${uaa.url}/logout`));
    expect([(await enter()).text, await isIn(browser)]).toEqual([expect.stringContaining(DEAD), false]);
  });

  it('works only in the browser that asked, and another cannot use up its guesses', async () => {
    const { uaa, ask, isIn } = await setUp();
    const [own, other] = [await ask(), await ask()];
    expect((await other.enter(own.code)).text).toContain(WRONG);
    for (let guess = 0; guess < 6; guess++)
      expect((await other.browser.submit(other.page, { code: own.code }, own.page.url)).text).toContain(DEAD);
    expect((await call(own.page.url)).text).not.toContain(ANN);
    expect((await own.browser.call(own.page.url, { form: { code: own.code } })).status).toBe(403);
    uaa.clock.advance(595);
    await own.enter();
    expect([await isIn(own.browser), await isIn(other.browser)]).toEqual([true, false]);
  });

  it.each([
    ['ten minutes', ({ uaa }) => uaa.clock.advance(601)],
    ['a sign-out everywhere', ({ admin }) => admin.users.signOutEverywhere(TESTER, 'ann')],
    ['a new password', ({ admin }) => admin.users.setPassword(TESTER, 'ann', NEW_PASSWORD)],
    ['the account is disabled', ({ admin }) => admin.users.setEnabled(TESTER, 'ann', false)],
    ['another address', ({ admin }) => admin.users.editProfile(TESTER, 'ann', { email: 'new@example.com' })],
    ['another address in SQL', ({ uaa }) => uaa.db.run("UPDATE uaa_profile SET email = 'new@example.com'")],
    ['someone else gets the id in SQL', ({ uaa }) => uaa.db.run("UPDATE user SET username = 'eve'")],
    [
      'someone else gets the address',
      async ({ admin, addUser }) => {
        await admin.users.delete(TESTER, 'ann');
        await addUser('eve', { email: ANN });
      },
    ],
  ])('ends after %s', async (_name, change) => {
    const site = await setUp();
    const { browser, enter } = await site.ask();
    await change(site);
    expect([(await enter()).text, await site.isIn(browser)]).toEqual([expect.stringContaining(DEAD), false]);
  });

  it('is replaced by asking again, and stays when no more mail is allowed', async () => {
    const { uaa, ask, post, isIn } = await setUp('sqlite', { UAA_MAIL_RECIPIENT_LIMIT: '2' });
    const first = await ask();
    uaa.clock.advance(11);
    const second = await ask(ANN, first.browser);
    expect((await first.enter()).text).toContain(WRONG);
    uaa.clock.advance(11);
    const refused = await post('/login/email', { email: ANN }, first.browser);
    expect([refused.status, refused.text]).toEqual([429, expect.stringContaining('Too many messages')]);
    await first.browser.submit(refused, { code: second.code });
    expect(await isIn(first.browser)).toBe(true);
  });

  it('counts all spellings of an address as one, and keeps the code that they share', async () => {
    const { uaa, mail, ask, post, isIn } = await setUp('sqlite', { UAA_MAIL_RECIPIENT_LIMIT: '1' });
    const { browser, code } = await ask();
    uaa.clock.advance(11);
    for (const email of ['ann@example.com.', 'ａnn@example.com', '"ann"@example.com', 'ann\0@example.com'])
      expect((await post('/login/email', { email })).status).toBe(400);
    let page!: Page;
    for (const email of ['ANN@EXAMPLE.COM', 'ann@exam\u00adple.com', 'ann@ｅxample。com']) {
      page = await post('/login/email', { email }, browser);
      expect([email, page.status, page.text.includes('name="code"')]).toEqual([email, 429, true]);
    }
    await browser.submit(page, { code });
    expect([await isIn(browser), mail.received.length]).toEqual([true, 1]);
  });

  it('lets a stranger store only so much, and not for long', async () => {
    const { uaa, post } = await setUp('sqlite', { UAA_MAIL_SOURCE_LIMIT: '3', UAA_SWEEP_SECONDS: '1' });
    for (let index = 0; index < 6; index++) await post('/login/email', { email: `u${index}@example.com` });
    const stored = () => uaa.db.select('SELECT id FROM uaa_email_code');
    expect(await stored()).toHaveLength(3);
    await passTime(uaa, 660);
    await eventually(async () => expect(await stored()).toEqual([]));
  });

  it('costs no guess for what cannot be a code', async () => {
    const { ask, isIn } = await setUp();
    const { browser, enter } = await ask();
    for (const typed of ['', '1', '1234567', 'abcdefgh', '123456789', '<b>'])
      expect(await enter(typed)).toMatchObject({
        status: 400,
        text: expect.stringContaining('The code has eight digits.'),
      });
    await enter();
    expect(await isIn(browser)).toBe(true);
  });

  it.each([
    ['a day', ({ uaa }) => uaa.clock.advance(86_401)],
    ['an unlock', ({ admin }) => admin.users.unlock(TESTER, 'ann')],
  ])('allows an address twenty wrong guesses over all its codes, until %s', async (_name, lift) => {
    const site = await setUp('sqlite', { UAA_MAIL_RECIPIENT_LIMIT: '10' });
    const waiting = await site.ask();
    for (let round = 0; round < 4; round++) {
      const { code, enter } = await site.ask();
      for (let guess = 0; guess < 5; guess++) expect((await enter(otherThan(code))).status).toBe(400);
    }
    for (const page of [await waiting.enter(), await site.post('/login/email', { email: 'Ann@example.com' })])
      expect([page.status, page.text]).toEqual([429, expect.stringContaining(LOCKED)]);
    expect((await site.uaa.login('ann')).status).toBe(200);

    await lift(site);
    const { browser, enter } = await site.ask();
    await enter();
    expect(await site.isIn(browser)).toBe(true);
  });

  it('answers alike for every address, and goes only to a verified one of an enabled user', async () => {
    const { uaa, mail, admin, post, addUser } = await setUp();
    await Promise.all([addUser('bob', { emailVerified: false }), addUser('cyd')]);
    await admin.users.setEnabled(TESTER, 'cyd', false);
    const journeys = new Set();
    for (const name of ['ann', 'bob', 'cyd', 'zed']) {
      const browser = new UserAgent();
      const pages = [await post('/login/email', { email: `${name}@example.com` }, browser)];
      await queueIsEmpty(uaa);
      const wrong = otherThan(codeIn(mail.received[0])!);
      for (let guess = 0; guess < 6; guess++) pages.push(await browser.submit(pages[0], { code: wrong }));
      const said = pages.map(({ status, text }) => `${status} ${text}`).join();
      journeys.add(said.replaceAll(`${name}@`, '').replace(/[\w-]{43}/g, ''));
    }
    expect([journeys.size, mail.received.map(({ to }) => to)]).toEqual([1, [ANN]]);
  });

  it('is the same in each copy of a mail that had to be sent again', async () => {
    const { uaa, mail, post, isIn } = await setUp();
    mail.hooks.before = async () => {
      mail.hooks.before = async () => {};
      mail.hangUp();
    };
    const browser = new UserAgent();
    const page = await post('/login/email', { email: ANN }, browser);
    const first = await mail.next(ANN);
    await queueIsEmpty(uaa);
    expect(mail.received.map(codeIn)).toEqual([codeIn(first), codeIn(first)]);
    await browser.submit(page, { code: codeIn(first)! });
    expect(await isIn(browser)).toBe(true);
  });

  it('is not sent once it has expired in a mail outage', async () => {
    const { uaa, mail, post } = await setUp();
    const refuse = jest.fn(() => Object.assign(new Error('Try later'), { responseCode: 451 }));
    mail.hooks.recipient = refuse;
    await post('/login/email', { email: ANN });
    await eventually(() => expect(refuse).toHaveBeenCalled());
    uaa.clock.advance(601);
    mail.hooks.recipient = () => undefined;
    await queueIsEmpty(uaa);
    expect(mail.received).toEqual([]);
  });

  it('stays out of the audit trail when a mail server quotes it', async () => {
    const { uaa, mail, post } = await setUp();
    mail.hooks.before = () =>
      Promise.reject(Object.assign(new Error('"12345678 is your code" is spam'), { responseCode: 554 }));
    await post('/login/email', { email: ANN });
    await queueIsEmpty(uaa);
    expect(await uaa.db.select("SELECT detail FROM uaa_audit WHERE type = 'mail_failed'")).toEqual([
      { detail: expect.stringContaining('"… is your code" is spam') },
    ]);
  });

  it('is not judged while its guess cannot be counted', async () => {
    const { uaa, ask, isIn } = await setUp();
    const { browser, code, enter } = await ask();
    await uaa.db.run('ALTER TABLE uaa_throttle RENAME TO away');
    const [wrong, right] = [await enter(otherThan(code)), await enter()];
    await uaa.db.run('ALTER TABLE away RENAME TO uaa_throttle');
    expect([wrong.status >= 500, right.status, await isIn(browser)]).toEqual([true, wrong.status, false]);
    await enter();
    expect(await isIn(browser)).toBe(true);
  });

  it('meets no demand for two factors, and does not stand in for the current password', async () => {
    const { uaa, ask } = await setUp();
    const { browser, enter } = await ask();
    await enter();
    const app = await webClient(uaa, { autoapprove: 'true' }, { token_format: 'jwt' });
    expect(decodeJwt((await app.tokens('ann', {}, browser)).access_token).acr).toBe(SFA);
    expect(pathOf(await browser.visit(app.url({ acr_values: MFA })))).toBe('/account/totp');
    const account = await browser.visit(`${uaa.url}/account`);
    const change = { action: 'password', current: '', password: NEW_PASSWORD, again: NEW_PASSWORD };
    expect((await browser.submit(account, change, account.url)).status).toBe(400);
  });

  it('is one factor, and an authenticator app is the second', async () => {
    const { uaa, mail, ask, signedIn, isIn } = await setUp();
    const app = await addApp(uaa, await signedIn('ann'));
    await mail.next(ANN);
    const { browser, enter } = await ask();
    const step = await enter();
    expect([pathOf(step), await isIn(browser)]).toEqual(['/second-factor', false]);
    await browser.submit(step, { code: app.next() });
    const client = await webClient(uaa, { autoapprove: 'true' }, { token_format: 'jwt' });
    expect(decodeJwt((await client.tokens('ann', {}, browser)).access_token).amr).toEqual([
      'email',
      'otp',
      'mfa',
    ]);
  });

  it('does not spare anyone a password that must be changed', async () => {
    const { admin, ask, isIn } = await setUp();
    await admin.users.requirePasswordChange(TESTER, 'ann');
    const { browser, enter } = await ask();
    expect([(await enter()).text, await isIn(browser)]).toEqual([
      expect.stringContaining('new-password'),
      false,
    ]);
  });

  it('is followed by the second factor, and only then by a password that must be changed', async () => {
    const { uaa, mail, admin, ask, signedIn, isIn } = await setUp();
    const app = await addApp(uaa, await signedIn('ann'));
    await mail.next(ANN);
    await admin.users.requirePasswordChange(TESTER, 'ann');
    const { browser, enter } = await ask();
    const step = await enter();
    expect(pathOf(step)).toBe('/second-factor');
    expect(pathOf(await browser.visit(`${uaa.url}/account/totp`))).toBe('/login');
    await browser.submit(await browser.submit(step, { code: app.next() }), { password: NEW_PASSWORD });
    expect(await isIn(browser)).toBe(true);
  });

  it('works for an account of ours that is linked to a provider', async () => {
    const provider = await mockProvider();
    const { uaa, mail, ask, signedIn, isIn } = await setUp('sqlite', provider.env());
    const owner = await signedIn('ann');
    const account = await owner.visit(`${uaa.url}/account`);
    await provider.comeBack(
      owner,
      await owner.submit(account, { action: 'link', target: 'acme' }, account.url),
    );
    expect((await mail.next(ANN)).subject).toContain('was linked');
    const { browser, enter } = await ask();
    await enter();
    expect(await isIn(browser)).toBe(true);
  });

  it('is not sent for an account that a provider owns', async () => {
    const provider = await mockProvider();
    const { uaa, mail, post } = await setUp('sqlite', provider.env());
    const email = 'bob@acme.test';
    await provider.signIn(new UserAgent(), uaa.url, {
      sub: 'b',
      preferred_username: 'bob',
      email,
      email_verified: true,
    });
    await post('/login/email', { email });
    const message = await mail.next(email);
    expect([message.subject, codeIn(message)]).toEqual([
      expect.stringContaining('cannot sign in with a code'),
      undefined,
    ]);
  });

  it('has no button and no page until it is turned on', async () => {
    const { uaa } = await startWithMail();
    expect((await call(`${uaa.url}/login`)).text).not.toContain('/login/email');
    expect((await call(`${uaa.url}/login/email`)).status).toBe(404);
  });

  it('no longer works once it is turned off', async () => {
    const { uaa, ask } = await setUp();
    const { browser, page, code } = await ask();
    const off = await startUaa(uaa.db, { ...uaa.env, UAA_EMAIL_CODE: 'false' });
    expect((await browser.submit(page, { code }, page.url.replace(uaa.url, off.url))).status).toBe(404);
  });

  it('leaves its path to a provider named email while it is off, and otherwise stops the start', async () => {
    const provider = await mockProvider();
    const env = provider.env({ id: 'email' });
    const uaa = await startUaa('sqlite', env);
    expect((await call(`${uaa.url}/login/email`)).headers.location).toContain(provider.url);
    await expect(setUp('sqlite', env)).rejects.toThrow('The upstream email cannot be reached');
  });

  it('stops the start without mail', async () => {
    await expect(startUaa('sqlite', { UAA_EMAIL_CODE: 'true', UAA_DEMO: 'false' })).rejects.toThrow(
      'UAA_EMAIL_CODE needs mail',
    );
  });
});

describeWith('slapd')('a mailed code', () => {
  it('is not sent for someone in the directory', async () => {
    const slapd = await startSlapd();
    slapd.addPerson('bob');
    const { uaa, mail, admin, post } = await setUp('sqlite', slapd.env);
    expect((await uaa.login('bob')).status).toBe(200);
    const email = 'bob@example.com';
    await admin.users.editProfile(TESTER, 'bob', { email, emailVerified: true });
    await post('/login/email', { email });
    const message = await mail.next(email);
    expect([message.subject, codeIn(message)]).toEqual([
      expect.stringContaining('cannot sign in with a code'),
      undefined,
    ]);
  });
});

describeWith('chromium')('a mailed code', () => {
  const open = useChromium();

  it('is usable on a phone, and survives a double click while answers are slow', async () => {
    const { uaa, mail } = await setUp();
    const { page, complaints } = await open({ viewport: { width: 360, height: 640 } });
    await page.goto(`${uaa.url}/login/email`);
    await expectUsable(page, 'email-code-address');
    await page.getByLabel('Email').fill(ANN);
    await page.getByRole('button', { name: 'Send the code' }).click();
    await page.getByLabel('Code').fill(codeIn(await mail.next(ANN))!);
    await expectUsable(page, 'email-code');

    let posts = 0;
    await page.route(/\/login\/email/, async (route) => {
      posts++;
      await sleep(500);
      await route.continue();
    });
    await page.evaluate(
      `for (const delay of [0, 200]) setTimeout(() => document.querySelector('button').click(), delay)`,
    );
    await page.getByText('You are signed in as').waitFor();
    expect([posts, complaints]).toEqual([1, []]);
  });
});
