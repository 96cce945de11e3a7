import { once } from 'node:events';
import { eventually, later, type TestDatabase, type TestDialect } from '@nest-uaa/test-support';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { administrationOf, TESTER } from './admin.js';
import { PASSWORD, startUaa, type Uaa, type Variables } from './services.js';
import { UserAgent } from './user-agent.js';

export const NEW_PASSWORD = 'another-horse-entirely';

/** A real SMTP listener. `before` runs ahead of each acceptance, and may wait or throw. `recipient` may return a refusal. */
export async function startMailServer(options = {}) {
  const received = [];
  const hooks = { before: async () => {}, recipient: (): Error | undefined => undefined };
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    logger: false,
    onRcptTo: (_address, _session, done) => done(hooks.recipient()),
    ...options,
    onData(stream, session, done) {
      simpleParser(stream)
        .then(async (mail) => {
          await hooks.before();
          const link = /https?:\S+/.exec(mail.text)?.[0];
          received.push({
            ...mail,
            to: session.envelope.rcptTo.map(({ address }) => address).join(),
            link,
            isTls: session.secure,
            user: session.user,
          });
        })
        .then(() => done(), done);
    },
  }).on('error', () => undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => new Promise((resolve) => server.close(resolve)));
  const taken = new Set();
  return {
    port: server.server.address().port as number,
    received,
    hooks,
    /** Ends every connection without a word. */
    hangUp: () => server.connections.forEach((connection) => connection.close()),
    /** The next message to that address. */
    next: (to: string) =>
      eventually(() => {
        const mail = received.find((each) => each.to === to && !taken.has(each));
        if (!mail) throw new Error(`No mail to ${to}`);
        taken.add(mail);
        return mail;
      }),
  };
}

export const mailSettings = ({ port }: { port: number }) => ({
  SMTP_URL: `smtp://127.0.0.1:${port}`,
  MAIL_FROM: 'Acme <login@acme.test>',
});

export const queueIsEmpty = (uaa: Uaa) =>
  eventually(async () =>
    expect(await uaa.db.select("SELECT id FROM uaa_outbox WHERE kind = 'mail'")).toEqual([]),
  );

export async function startWithMail(
  where: TestDialect | TestDatabase = 'sqlite',
  env: Variables = {},
  options = {},
) {
  const mail = await startMailServer();
  const uaa = await startUaa(where, { ...mailSettings(mail), UAA_SIGN_UP: 'true', ...env }, options);
  const admin = await administrationOf(uaa);
  const post = async (path: string, fields: Variables, browser = new UserAgent()) =>
    browser.submit(await browser.visit(path.startsWith('/') ? uaa.url + path : path), fields);
  return {
    uaa,
    mail,
    admin,
    /** Opens a page, and submits its form. */
    post,
    /** With the verified address NAME@example.com. */
    addUser: (username: string, more = {}) =>
      admin.users.add(TESTER, {
        username,
        password: PASSWORD,
        email: `${username}@example.com`,
        emailVerified: true,
        ...more,
      }),
    async recoveryLink(email: string) {
      await post('/forgot-password', { email });
      return (await mail.next(email)).link as string;
    },
    async signedIn(username: string, password = PASSWORD) {
      const browser = new UserAgent();
      await post('/login', { username, password }, browser);
      return browser;
    },
    events: async (username: string) => (await admin.audit.list({ username })).items.map(({ type }) => type),
  };
}
