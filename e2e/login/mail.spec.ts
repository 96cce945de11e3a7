import { mkdirSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import {
  call,
  describeEachDatabase,
  describeWith,
  eventually,
  later,
  temporaryFolder,
  times,
} from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { administrationOf, TESTER } from '../support/admin.js';
import { runCommand } from '../support/command.js';
import { providerOf } from '../support/interleaving.js';
import { privateCa } from '../support/certificates.js';
import { mailSettings, queueIsEmpty, startMailServer, startWithMail } from '../support/mail.js';
import { startUaa, type Uaa } from '../support/services.js';

async function invite(uaa: Uaa, username = 'ann', email = 'ann@example.com') {
  const admin = await administrationOf(uaa);
  await admin.users.add(TESTER, { username, email, invite: true });
  return admin;
}

/** Not through fetch, which sends its own Host. */
const statusOf = (url: string, headers) =>
  new Promise((resolve) =>
    get(url, { headers, agent: false }, (response) => resolve(response.resume().statusCode)),
  );

const hasTried = (uaa: Uaa) =>
  eventually(async () => {
    const [{ attempts, due_at: dueAt }] = await uaa.db.select('SELECT attempts, due_at FROM uaa_outbox');
    expect(attempts).toBeGreaterThan(0);
    expect(dueAt).toBeLessThan(uaa.clock.now() + 10_000);
  });

describeEachDatabase('the queue of mail', (dialect) => {
  it('is sent once by two replicas', async () => {
    const { uaa, mail, admin } = await startWithMail(dialect);
    await startUaa(uaa.db, uaa.env);
    const rows = await times(12, async (index) => `user${index}@example.com`);
    await admin.userImport.run(TESTER, Buffer.from(`email\n${rows.join('\n')}`), { invite: true });
    await queueIsEmpty(uaa);
    expect(mail.received.map(({ to }) => to).sort()).toEqual(rows.sort());
  });
});

describe('mail', () => {
  it('waits for a slow server without delaying an answer, and holds no link meanwhile', async () => {
    const { uaa, mail, post, addUser } = await startWithMail();
    await addUser('ann');
    let release;
    mail.hooks.before = () => new Promise((resolve) => (release = resolve));
    expect((await post('/forgot-password', { email: 'ann@example.com' })).status).toBe(200);
    await eventually(() => expect(release).toBeDefined());
    const dump = JSON.stringify(
      await Promise.all((await uaa.db.tables()).map((table) => uaa.db.select(`SELECT * FROM ${table}`))),
    );
    release();
    const { link } = await mail.next('ann@example.com');
    expect(dump).toContain('recover');
    expect(dump).not.toContain(link.split('=')[1]);
  });

  it('is tried again after a passing refusal, also by a later server, and given up after a final one', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn');
    later(() => warn.mockRestore());
    const { uaa, mail } = await startWithMail();
    const refuse = (responseCode: number) => () =>
      Promise.reject(Object.assign(new Error('No for ann@example.com'), { responseCode }));
    mail.hooks.before = refuse(451);
    const admin = await invite(uaa);
    await hasTried(uaa);
    await eventually(async () => expect(await uaa.db.select('SELECT id FROM uaa_link')).toEqual([]));
    await uaa.stop();
    mail.hooks.before = async () => {};
    const next = await startUaa(uaa.db, uaa.env);
    expect((await call((await mail.next('ann@example.com')).link)).status).toBe(200);

    mail.hooks.before = refuse(550);
    await admin.users.invite(TESTER, 'ann');
    await queueIsEmpty(next);
    expect((await admin.audit.list({ type: 'mail_failed' })).items).toMatchObject([
      { username: 'ann', detail: expect.stringContaining('550') },
    ]);
    expect(warn.mock.calls.join()).toContain('451');
    expect(warn.mock.calls.join()).not.toContain('ann@');
  });

  it("keeps a name as text, and takes the operator's templates and words", async () => {
    const UAA_TEMPLATES = temporaryFolder();
    for (const folder of ['mail', 'messages']) mkdirSync(join(UAA_TEMPLATES, folder));
    writeFileSync(join(UAA_TEMPLATES, 'mail/invite.text.mustache'), 'Hello {{username}}: {{link}}');
    writeFileSync(join(UAA_TEMPLATES, 'messages/en.json'), '{"Your account is ready": "Welcome aboard"}');
    const { uaa, mail } = await startWithMail('sqlite', { UAA_TEMPLATES });
    await invite(uaa, '<i>*{link}*&{{link}}');
    expect(await mail.next('ann@example.com')).toMatchObject({
      subject: 'Welcome aboard · nest-uaa',
      from: { value: [{ name: 'Acme', address: 'login@acme.test' }] },
      text: expect.stringMatching(/^Hello <i>\*\{link\}\*&\{\{link\}\}: http/),
      html: expect.stringContaining('<bdi>&lt;i&gt;*{link}*&amp;{{link}}</bdi>'),
    });
  });

  it.each([
    [{ MAIL_FROM: '' }, 'Set MAIL_FROM'],
    [{ MAIL_FROM: 'nobody' }, 'MAIL_FROM must be an address'],
    [{ SMTP_URL: 'smtp://127.0.0.1:1?sendmail=true' }, 'takes only the parameters'],
    [{ HOST: '0.0.0.0' }, 'UAA_PUBLIC_URL'],
  ])('stops the start for %j', async (env, cause) => {
    await expect(startUaa('sqlite', { ...mailSettings({ port: 1 }), ...env })).rejects.toThrow(cause);
  });

  it("takes a feature's kind, whose code is made for each copy and counts against the limits", async () => {
    const UAA_TEMPLATES = temporaryFolder();
    mkdirSync(join(UAA_TEMPLATES, 'mail'));
    writeFileSync(join(UAA_TEMPLATES, 'mail/code.text.mustache'), '{{username}}: {{code}}');
    const { uaa, mail, addUser } = await startWithMail('sqlite', { UAA_TEMPLATES });
    await addUser('ann');
    const codes = new Set<string>();
    let made = 0;
    const composer = {
      kind: 'code',
      async compose({ to }) {
        const code = `code-${++made}`;
        codes.add(code);
        return {
          user: await providerOf(uaa, 'ProfileStore').ownerOf(to),
          words: { subject: 'Your code', lead: 'Type it', note: 'mail.ignoreIfNotYou' },
          values: { code },
          secret: { id: `${made}`, expiresAt: 0, discard: async () => codes.delete(code) },
        };
      },
    };
    const implementations = providerOf(uaa, 'Implementations');
    const of = implementations.of.bind(implementations);
    implementations.of = (declared) =>
      of(declared).includes(providerOf(uaa, 'InvitationMail')) ? [composer] : of(declared);
    const ask = () =>
      providerOf(uaa, 'MailRequests').send({}, { kind: 'code', to: 'ann@example.com' }, { tags: [] });
    mail.hooks.recipient = () => {
      mail.hooks.recipient = () => undefined;
      return Object.assign(new Error('Later'), { responseCode: 451 });
    };

    await ask();
    expect((await mail.next('ann@example.com')).text.trim()).toBe('ann: code-2');
    expect([...codes]).toEqual(['code-2']);
    await times(4, ask);
    await expect(ask()).rejects.toMatchObject({ status: 429 });
  });

  it('stops the server, and no command, for a CA or a template that cannot be read', async () => {
    const UAA_TEMPLATES = temporaryFolder();
    mkdirSync(join(UAA_TEMPLATES, 'mail'));
    writeFileSync(join(UAA_TEMPLATES, 'mail/invite.text.mustache'), '{{#open}}');
    const { db } = await startUaa();
    for (const [faulty, cause] of [
      [{ SMTP_CA: join(UAA_TEMPLATES, 'absent.pem') }, 'SMTP_CA'],
      [{ UAA_TEMPLATES }, 'not a valid Mustache template'],
    ] as const) {
      const env = { ...mailSettings({ port: 1 }), ...faulty, DATABASE_URL: db.url };
      await expect(startUaa(db, env)).rejects.toThrow(cause);
      expect((await runCommand(['user', 'list'], { env })).code).toBe(0);
    }
  });

  it('is shown by the demo on a page, to this machine alone', async () => {
    const uaa = await startUaa();
    await invite(uaa);
    const page = `${uaa.url}/demo-mail`;
    await eventually(async () =>
      expect((await call(page)).text).toContain(`href="${uaa.url}/set-password?token=`),
    );
    for (const headers of [{ host: 'rebound.test' }, { 'x-forwarded-for': '192.0.2.1' }])
      expect(await statusOf(page, headers)).toBe(404);
    await expect(
      invite(await startUaa('sqlite', { UAA_PUBLIC_URL: 'https://login.acme.test' })),
    ).rejects.toThrow('needs mail');
  });
});

describeWith('openssl')('mail over TLS', () => {
  async function start({ secure = false, ...options } = {}) {
    const ca = privateCa();
    const { keyText: key, certText: cert } = ca.sign('mail', 'IP:127.0.0.1');
    const onAuth = ({ username, password }, _session, done) =>
      password === 'p@ss' ? done(null, { user: username }) : done(new Error('No'));
    const mail = await startMailServer({ key, cert, secure, authOptional: false, onAuth, ...options });
    const serve = (password: string, query: string, env = {}) =>
      startUaa('sqlite', {
        ...mailSettings(mail),
        SMTP_URL: `smtp${secure ? 's' : ''}://acme:${password}@127.0.0.1:${mail.port}${query}`,
        ...env,
      });
    return { mail, serve, trusting: { SMTP_CA: ca.cert } };
  }

  it.each([false, true])('signs in to a server that it trusts, with smtps %s', async (secure) => {
    const { mail, serve, trusting } = await start({ secure });
    await invite(await serve('p%40ss', '', trusting));
    expect(await mail.next('ann@example.com')).toMatchObject({ isTls: true, user: 'acme' });
  });

  it.each([
    ['an unknown certificate', {}, 'p%40ss', false],
    ['no STARTTLS', { disabledCommands: ['STARTTLS'], allowInsecureAuth: true }, 'p%40ss', true],
    ['a wrong password', {}, 'wrong', true],
  ])('keeps the message after %s', async (_name, options, password, trusts) => {
    const { mail, serve, trusting } = await start(options);
    const uaa = await serve(password, '?requireTLS=true', trusts ? trusting : {});
    await invite(uaa);
    await hasTried(uaa);
    expect(mail.received).toEqual([]);
  });
});
