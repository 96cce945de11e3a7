import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { copyTo, loadCommandSettings } from '@nest-uaa/auth-service';
import {
  createDatabase,
  describeEachDatabase,
  eventually,
  mockServer,
  type TestDialect,
} from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { ROOT } from '../support/command.js';
import { mailSettings, queueIsEmpty, startMailServer } from '../support/mail.js';
import { releasedDatabase, startAsRecorded } from '../support/released-database.js';

const SCRIPTS = { mysql: 'schema.sql', postgres: 'schema.postgres.sql' };

/** A database of 0.2.0 with two queued letters and a due logout notice, beside the fixture's notice that is not due. */
async function withQueues(dialect: TestDialect) {
  const released = await releasedDatabase('0.2.0', dialect);
  const { db, facts } = released;
  const [{ user_id: userId, username, password_mark: passwordMark }] = await db.select(
    "SELECT user_id, username, password_mark FROM uaa_profile WHERE user_id = '3'",
  );
  const letterTo = (to: string) =>
    JSON.stringify({ kind: 'verify-email', to, account: { userId, username, passwordMark } });
  await db.run(`INSERT INTO uaa_mail (is_bulk, details, attempts, due_at, created_at) VALUES
      (0, '${letterTo('one@example.com')}', 0, 0, ${facts.madeAt}), (1, '${letterTo('two@example.com')}', 3, 1, ${facts.madeAt});
    INSERT INTO uaa_logout VALUES ('due', 'a "b"', 'ended', 'portal', 2, 1, ${facts.madeAt + 2 * 86_400_000})`);
  return released;
}

async function expectDeliveredOnce(released: Awaited<ReturnType<typeof withQueues>>) {
  const [{ db }, mail, app] = [released, await startMailServer(), await mockServer(() => ({}))];
  await db.run(`UPDATE oauth_client_details
    SET additional_information = '{"backchannel_logout_uri":"${app.url}"}' WHERE client_id = 'portal'`);
  await queueIsEmpty(await startAsRecorded(released, mailSettings(mail)));

  expect(mail.received.map(({ to }) => to).sort()).toEqual(['one@example.com', 'two@example.com']);
  await eventually(async () => expect(await db.select('SELECT id FROM uaa_outbox')).toEqual([]));
  expect(app.seen.map(({ body }) => decodeJwt(new URLSearchParams(body).get('logout_token')!))).toMatchObject(
    [{ sub: 'a "b"', sid: 'ended', aud: 'portal' }],
  );
  expect((await db.select('SELECT * FROM uaa_logout')).map((row) => Object.keys(row))).toEqual([
    ['id', 'user_id', 'session_id', 'client_id', 'expires_at'],
  ]);
  expect(await db.tables()).not.toContain('uaa_mail');
}

describeEachDatabase('the queued mail and logout notices of 0.2.0', (dialect) => {
  it('are delivered after the first start', async () => {
    await expectDeliveredOnce(await withQueues(dialect));
  });

  it('are delivered from a copy of the database', async () => {
    const { db, facts } = await withQueues(dialect);
    const target = await createDatabase(dialect);
    await copyTo(loadCommandSettings({ DATABASE_URL: db.url }), target.url, () => undefined);
    // A new job must not get the id of a copied one.
    await target.run(`INSERT INTO uaa_outbox (kind, receiver, payload, attempts, due_at, created_at)
      VALUES ('new', '', '{}', 0, 0, 0); DELETE FROM uaa_outbox WHERE kind = 'new'`);
    await expectDeliveredOnce({ db: target, facts });
  });

  if (dialect !== 'mysql')
    it('are copied once, although the migration fails after its copies', async () => {
      const released = await withQueues(dialect);
      // A view keeps the migration from dropping this column.
      await released.db.run('CREATE VIEW keeps_column AS SELECT due_at FROM uaa_logout');
      await expect(startAsRecorded(released)).rejects.toThrow();
      await released.db.run('DROP VIEW keeps_column');
      await expectDeliveredOnce(released);
    });

  if (dialect !== 'sqlite')
    it('are delivered after the script in sql/, which may be loaded twice', async () => {
      const released = await withQueues(dialect);
      await released.db.run(readFileSync(join(ROOT, 'sql', SCRIPTS[dialect]), 'utf8').repeat(2));
      await expectDeliveredOnce(released);
    });

  if (dialect === 'mysql')
    it('are copied once, although the migration fails after each copy', async () => {
      const released = await withQueues(dialect);
      const { db } = released;
      // Foreign keys keep the migration from dropping the mail's table, and then from deleting the notice.
      await db.run(`CREATE TABLE keeps_mail (id bigint PRIMARY KEY, FOREIGN KEY (id) REFERENCES uaa_mail (id));
        CREATE TABLE keeps_notice (id varchar(64) CHARACTER SET ascii COLLATE ascii_bin PRIMARY KEY,
          FOREIGN KEY (id) REFERENCES uaa_logout (id));
        INSERT INTO keeps_notice VALUES ('due')`);
      for (const [table, copied] of [
        ['keeps_mail', 2],
        ['keeps_notice', 3],
      ] as const) {
        await expect(startAsRecorded(released)).rejects.toThrow();
        expect(await db.select('SELECT id FROM uaa_outbox')).toHaveLength(copied);
        await db.run(`DROP TABLE ${table}`);
      }
      await expectDeliveredOnce(released);
    });
});
