import { call, describeEachDatabase, eventually, freePort, later, times } from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { TESTER } from '../support/admin.js';
import { mailSettings, NEW_PASSWORD, queueIsEmpty, startWithMail } from '../support/mail.js';
import { startUaa, type Uaa } from '../support/services.js';

const ANN = { email: 'ann@example.com' };

const queued = async (uaa: Uaa) => (await uaa.db.select('SELECT attempts, due_at FROM uaa_outbox'))[0];

/** The server takes the next messages whole, and confirms them only at `release`. */
function hold(mail: Awaited<ReturnType<typeof startWithMail>>['mail'], count = 1) {
  const waiting: (() => void)[] = [];
  mail.hooks.before = async () => {
    if (waiting.length < count) await new Promise<void>((resolve) => waiting.push(resolve));
  };
  const release = () => waiting.forEach((resolve) => resolve());
  later(release);
  return { release, isFull: () => eventually(() => expect(waiting).toHaveLength(count)) };
}

describeEachDatabase('a slow mail server', (dialect) => {
  it('gets a message once, since its claim is short and is renewed', async () => {
    const { uaa, mail, post, addUser, recoveryLink } = await startWithMail(dialect);
    await Promise.all([addUser('ann'), addUser('bob')]);
    const slow = hold(mail);
    await post('/forgot-password', ANN);
    await slow.isFull();
    expect((await queued(uaa)).due_at).toBeLessThanOrEqual(uaa.clock.now() + 60_000);
    uaa.clock.advance(50);
    await eventually(async () =>
      expect((await queued(uaa)).due_at).toBeGreaterThan(uaa.clock.now() + 50_000),
    );
    uaa.clock.advance(20);
    await startUaa(uaa.db, uaa.env, { clock: uaa.clock });
    await recoveryLink('bob@example.com');
    slow.release();
    await queueIsEmpty(uaa);
    expect(mail.received.map(({ to }) => to)).toEqual(['bob@example.com', ANN.email]);
    expect((await call(mail.received[1].link)).status).toBe(200);
  });
});

describe('slow messages', () => {
  it("hold up nobody's recovery", async () => {
    const { mail, admin, addUser, recoveryLink } = await startWithMail();
    await addUser('ann');
    const slow = hold(mail, 4 + 10);
    const rows = await times(20, async (index) => `bulk${index}@example.com`);
    await admin.userImport.run(TESTER, Buffer.from(`email\n${rows.join('\n')}`), { invite: true });
    await times(10, (index) =>
      admin.users.add(TESTER, { username: `u${index}`, email: `u${index}@example.com`, invite: true }),
    );
    await slow.isFull();
    await recoveryLink(ANN.email);
    expect(mail.received).toHaveLength(1);
  });

  it('go back into the queue at a stop, and keep their links', async () => {
    const { uaa, mail, post, addUser } = await startWithMail();
    await addUser('ann');
    const slow = hold(mail);
    await post('/forgot-password', ANN);
    await slow.isFull();
    await uaa.stop();
    expect((await queued(uaa)).due_at).toBeLessThanOrEqual(uaa.clock.now() + 2000);
    slow.release();
    const { search } = new URL((await mail.next(ANN.email)).link);
    const next = await startUaa(uaa.db, uaa.env);
    expect((await call((await mail.next(ANN.email)).link)).status).toBe(200);
    expect((await call(`${next.url}/set-password${search}`)).status).toBe(200);
  });
});

describe('a connection that breaks after the last dot', () => {
  /** The first copy arrives, and the server refuses the second until the test lets it in. */
  async function firstCopy() {
    const setUp = await startWithMail();
    const { mail, post, addUser } = setUp;
    await addUser('ann');
    mail.hooks.before = async () => {
      mail.hooks.recipient = () => Object.assign(new Error('Later'), { responseCode: 451 });
      mail.hooks.before = async () => {};
      mail.hangUp();
    };
    await post('/forgot-password', ANN);
    const { link } = await mail.next(ANN.email);
    const letIn = () => {
      mail.hooks.recipient = () => undefined;
      return queueIsEmpty(setUp.uaa);
    };
    return { ...setUp, link, letIn };
  }

  it.each([0, 1])('leaves both links working, until that of copy %d is used', async (used) => {
    const { uaa, mail, post, letIn } = await firstCopy();
    await letIn();
    const links: string[] = mail.received.map(({ link }) => link);
    const statuses = () => Promise.all(links.map(async (link) => (await call(link)).status));
    expect(await statuses()).toEqual([200, 200]);
    await post(links[used], { password: NEW_PASSWORD });
    expect((await uaa.login('ann', NEW_PASSWORD)).status).toBe(200);
    expect(await statuses()).toEqual([400, 400]);
  });

  it('brings no second link once the first is used', async () => {
    const { uaa, mail, post, link, letIn } = await firstCopy();
    await post(link, { password: NEW_PASSWORD });
    await letIn();
    expect((await uaa.login('ann', NEW_PASSWORD)).status).toBe(200);
    expect(mail.received.filter((each) => each.link.includes('token='))).toHaveLength(1);
  });
});

it('keeps a message whose sender is refused at RCPT, and logs what to mend', async () => {
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  const { mail, post, addUser } = await startWithMail();
  await addUser('ann');
  mail.hooks.recipient = () => {
    mail.hooks.recipient = () => undefined;
    return Object.assign(new Error('5.7.1 <login@acme.test>: Sender address rejected'), {
      responseCode: 553,
    });
  };
  await post('/forgot-password', ANN);
  expect((await call((await mail.next(ANN.email)).link)).status).toBe(200);
  expect(warn.mock.calls.join()).toMatch(/check MAIL_FROM.*553/);
});

it('keeps no link for a message that has reached no server', async () => {
  const { uaa, post, addUser } = await startWithMail('sqlite', mailSettings({ port: await freePort() }));
  await addUser('ann');
  await post('/forgot-password', ANN);
  await eventually(async () => {
    expect((await queued(uaa)).attempts).toBeGreaterThan(1);
    expect(await uaa.db.select('SELECT id FROM uaa_link')).toEqual([]);
  });
});

it('gives a message up after four days, which the audit trail shows', async () => {
  const { uaa, admin, post, addUser } = await startWithMail(
    'sqlite',
    mailSettings({ port: await freePort() }),
  );
  await addUser('ann');
  await post('/forgot-password', ANN);
  await eventually(async () => expect((await queued(uaa)).attempts).toBeGreaterThan(1));

  const age = (days: number) =>
    uaa.db.run(`UPDATE uaa_outbox SET created_at = created_at - ${days * 86_400_000}`);
  await age(3.9);
  const { attempts } = await queued(uaa);
  // The second claim shows that the attempt before it was not the last.
  await eventually(async () => {
    await uaa.db.run('UPDATE uaa_outbox SET due_at = 0');
    expect((await queued(uaa)).attempts).toBeGreaterThan(attempts + 1);
  });
  await age(0.1);
  await eventually(async () => {
    await uaa.db.run('UPDATE uaa_outbox SET due_at = 0');
    expect(await uaa.db.select('SELECT id FROM uaa_outbox')).toEqual([]);
  });
  expect((await admin.audit.list({ type: 'mail_failed' })).items).toMatchObject([
    { username: 'ann', detail: expect.stringMatching(/^recover: /) },
  ]);
});
