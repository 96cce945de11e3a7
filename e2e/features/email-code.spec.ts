import { call, describeEachDatabase, describeWith, type TestDialect, times } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { TESTER } from '../support/admin.js';
import { addApp, pathOf } from '../support/factors.js';
import { NEW_PASSWORD, queueIsEmpty, startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { shareSigningKeys, startUaa, type Variables } from '../support/services.js';
import { startSlapd } from '../support/slapd.js';
import { answerIn, type Page, UserAgent } from '../support/user-agent.js';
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
    const _csrf = /name="_csrf" value="([^"]+)"/.exec(page.text)![1];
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
