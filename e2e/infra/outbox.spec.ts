import { describeEachDatabase, eventually, mockServer, sleep } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { providerOf } from '../support/interleaving.js';
import { mailSettings, startMailServer, startWithMail } from '../support/mail.js';
import { shareSigningKeys, startUaa } from '../support/services.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const ANN = { username: 'ann', email: 'ann@example.com', invite: true };

describeEachDatabase('the outbox', (dialect) => {
  it('keeps no job of a change that is rolled back', async () => {
    const { uaa, admin, mail } = await startWithMail(dialect);
    const refused = { ...TESTER, assertAcceptable: () => Promise.reject(new Error('refused')) };
    await expect(admin.users.add(refused, ANN)).rejects.toThrow('refused');
    expect([await uaa.db.select('SELECT id FROM uaa_outbox'), mail.received]).toEqual([[], []]);
  });

  it('delivers past damaged jobs, gives them up in the end, and leaves those of an unknown kind alone', async () => {
    const { uaa, admin, mail } = await startWithMail(dialect);
    const { id } = await webClient(uaa, {}, { backchannel_logout_uri: (await mockServer(() => ({}))).url });
    const letters = ['{', 'null', '{}', '{"kind":"new"}'];
    const jobs = [
      ...letters.map((payload) => `'mail', 'awaited', '${payload}'`),
      ...['{', 'null'].map((payload) => `'logout', '${id}', '${payload}'`),
      // No audit line can be made of this one.
      `'mail', 'awaited', '{"kind":"password-changed","to":"bob@example.com","address":1}'`,
      "'new', 'somebody', '{}'",
    ];
    const longAgo = Date.now() - 5 * 86_400_000;
    await uaa.db.run(`INSERT INTO uaa_outbox (kind, receiver, payload, attempts, due_at, created_at)
      VALUES ${jobs.map((job) => `(${job}, 0, 0, ${longAgo})`)}`);
    await admin.users.add(TESTER, ANN);
    await mail.next(ANN.email);
    await eventually(async () =>
      expect(await uaa.db.select('SELECT kind, attempts FROM uaa_outbox')).toEqual([
        { kind: 'new', attempts: 0 },
      ]),
    );
    expect((await admin.audit.list({ type: 'mail_failed' })).items).toHaveLength(letters.length);
    expect((await admin.audit.list({ type: 'logout_undelivered' })).items).toHaveLength(2);

    const reads = jest.spyOn(providerOf(uaa, 'Outbox'), 'due');
    await sleep(300);
    expect(reads.mock.calls.length).toBeLessThan(5);
  });

  it('finds each receiver that has a due job, without reading whole queues', async () => {
    const uaa = await startUaa(dialect);
    const jobs = [
      ['', 0],
      ['B', 9e15],
      ['B', 0],
      ['B', 1],
      ['a', 9e15],
      ['é', 0],
    ];
    await uaa.db.run(`INSERT INTO uaa_outbox (kind, receiver, payload, attempts, due_at, created_at)
      VALUES ${jobs.map(([receiver, dueAt]) => `('new', '${receiver}', '{}', 0, ${dueAt}, 0)`)}`);
    const admin = await administrationOf(uaa);
    const selects = jest.spyOn(providerOf(admin, 'Database'), 'select');
    expect(await providerOf(admin, 'Outbox').queuesWithDueJobs('new')).toEqual(
      ['', 'B', 'é'].map((receiver) => ({ kind: 'new', receiver })),
    );
    expect(selects.mock.calls.map(([sql]) => sql)).toEqual(Array(5).fill(expect.stringMatching(/LIMIT 1$/)));
  });
});

it('is left alone by a command, and by a server whose start fails at its last step', async () => {
  const [withoutMail, mail] = [
    await startUaa('sqlite', { SMTP_URL: '', UAA_DEMO: 'false' }),
    await startMailServer(),
  ];
  const { db, port } = withoutMail;
  const env = { ...withoutMail.env, ...mailSettings(mail), UAA_PUBLIC_URL: withoutMail.url };
  const { users } = await administrationOf({ env });
  const queueMeanwhile = async () => {
    await users.add(TESTER, ANN);
    await sleep(1500);
  };
  const addRoutes = (fastify) => void fastify.addHook('onReady', queueMeanwhile);
  await expect(startUaa(db, { ...env, PORT: String(port) }, { addRoutes })).rejects.toThrow('already in use');
  expect([await db.select('SELECT attempts FROM uaa_outbox'), mail.received.length]).toEqual([
    [{ attempts: 0 }],
    0,
  ]);
});
