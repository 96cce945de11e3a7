import {
  connectByHand,
  describeEachDatabase,
  describeEachServer,
  describeWith,
  eventually,
  sleep,
  times,
} from '@nest-uaa/test-support';
import { passTime } from '../support/database-clock.js';
import { Gate } from '../support/interleaving.js';
import { startUaa, type Uaa } from '../support/services.js';

describeEachServer('with a row locked in SQL', (dialect) => {
  const byKey = dialect === 'mysql' ? 'FORCE INDEX (PRIMARY)' : '';
  async function lock(uaa: Uaa, sql: string) {
    const session = await connectByHand(uaa.db.url);
    await session(
      `${dialect === 'mysql' ? 'SET TRANSACTION ISOLATION LEVEL READ COMMITTED;' : ''} BEGIN; ${sql}`,
    );
    return () => session('COMMIT');
  }

  it("only that row's request waits, and it goes through when the row is free", async () => {
    const uaa = await startUaa(dialect, { DATABASE_TIMEOUT_MS: '30000' });
    const [stuck, other] = [await uaa.newUser(), await uaa.newUser()];
    const ids = await uaa.db.select(
      `SELECT t.id FROM uaa_token t JOIN uaa_authorization a ON a.id = t.authorization_id WHERE a.user_id = '${stuck.id}'`,
    );
    const release = await lock(
      uaa,
      `SELECT 1 FROM uaa_token ${byKey} WHERE id IN (${ids.map(({ id }) => `'${id}'`)}) FOR UPDATE`,
    );
    let answered = 0;
    // More of them than there are connections.
    const waiting = times(15, () => uaa.refresh(stuck.refresh).finally(() => answered++));
    for (let wave = 0; wave < 2; wave++) {
      const others = await times(25, (index) =>
        index % 5 ? uaa.token({ grant_type: 'client_credentials' }) : uaa.refresh(other.refresh),
      );
      expect(others.map(({ status }) => status)).toEqual(Array(25).fill(200));
    }
    expect(answered).toBe(0);
    await release();
    expect((await waiting).map(({ status }) => status)).toEqual(Array(15).fill(200));
  });

  it("a client's single-statement write waits for an ending that has not committed, and is then refused", async () => {
    const uaa = await startUaa(dialect, { DATABASE_TIMEOUT_MS: '30000' });
    await uaa.addClient({ client_id: 'other', client_secret: 's' });
    await uaa.clientToken();
    const commit = await lock(
      uaa,
      "UPDATE uaa_generation SET generation = 9 WHERE id = 'client(service-hi)'",
    );
    const waiting = uaa.token({ grant_type: 'client_credentials' });
    for (let round = 0; round < 5; round++)
      expect(await uaa.clientToken('other:s')).toEqual(expect.any(String));
    await commit();
    expect((await waiting).body.error).toBe('invalid_client');
  });

  it("a returning user's login waits for an ending that has not committed, and is then refused whole", async () => {
    const uaa = await startUaa(dialect, { DATABASE_TIMEOUT_MS: '30000' });
    const [ending, other] = [await uaa.newUser(), await uaa.newUser()];
    const commit = await lock(
      uaa,
      `UPDATE uaa_generation SET generation = 9 WHERE id = 'account(${ending.id})'`,
    );
    const waiting = uaa.login(ending.username);
    for (let round = 0; round < 5; round++) expect((await uaa.login(other.username)).status).toBe(200);
    await commit();
    expect((await waiting).body.error_description).toMatch(/signed out/);
    expect(
      await uaa.db.select(`SELECT 1 FROM uaa_audit WHERE type = 'login' AND username = '${ending.username}'`),
    ).toHaveLength(2);
    expect(
      await uaa.db.select(`SELECT 1 FROM uaa_authorization WHERE user_id = '${ending.id}'`),
    ).toHaveLength(1);
    expect(await uaa.db.select('SELECT 1 FROM uaa_token WHERE authorization_id IS NOT NULL')).toHaveLength(
      2 * 7,
    );
  });

  it('a login waits for an edit of the audit trail, and leaves no tokens without its record', async () => {
    const uaa = await startUaa(dialect, { DATABASE_TIMEOUT_MS: '30000' });
    const { username } = await uaa.newUser();
    const session = await connectByHand(uaa.db.url);
    await session(
      dialect === 'mysql' ? 'BEGIN; SELECT * FROM uaa_audit FOR UPDATE' : 'BEGIN; LOCK uaa_audit',
    );
    const waiting = uaa.login(username);
    expect(await Promise.race([waiting, sleep(300)])).toBeUndefined();
    expect(await uaa.db.select('SELECT 1 FROM uaa_authorization')).toHaveLength(1);
    await session('COMMIT');
    expect((await waiting).status).toBe(200);
  });

  it('revocations that wait for it leave connections for everyone else', async () => {
    const uaa = await startUaa(dialect, { DATABASE_TIMEOUT_MS: '30000' });
    const token = await uaa.clientToken();
    const release = await lock(uaa, 'SELECT 1 FROM uaa_token FOR UPDATE');
    const waiting = times(50, () => uaa.revoke(token));
    const sql = {
      mysql:
        "SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO LIKE 'DELETE%' AND TIME_MS > 200",
      postgres:
        "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock' AND query_start < now() - interval '0.2 s'",
    }[dialect];
    await eventually(async () => expect((await uaa.db.select(sql)).length).toBeGreaterThan(4));
    await eventually(async () => expect([1, 2, 3, 4]).toContain((await uaa.db.select(sql)).length));
    const others = await times(25, () => uaa.token({ grant_type: 'client_credentials' }));
    expect(others.map(({ status }) => status)).toEqual(Array(25).fill(200));
    await release();
    expect((await waiting).map(({ status }) => status)).toEqual(Array(50).fill(200));
  });

  it("an extension's grant that began while a sign-out had not committed is refused", async () => {
    const gate = new Gate();
    const grants = {
      by_name: (request) => gate.pass().then(() => request.issueFor(request.require('username'))),
    };
    const uaa = await startUaa(dialect, {}, { extension: { grants } });
    await uaa.addClient({ client_id: 'own', client_secret: 's', authorized_grant_types: 'by_name' });
    const { id, username } = await uaa.newUser();
    const ask = () => uaa.token({ grant_type: 'by_name', username }, 'own:s');
    const commit = await lock(
      uaa,
      `UPDATE uaa_generation SET generation = 9, advanced_at = ${Date.now() - 1000} WHERE id = 'account(${id})'`,
    );
    const { releases, answers } = await gate.hold([ask]);
    await commit();
    releases[0]();
    expect((await answers)[0].body.error).toBe('invalid_grant');
    expect((await ask()).status).toBe(200);
  });

  it('the sweep deletes the other expired rows', async () => {
    const uaa = await startUaa(dialect, { UAA_SWEEP_SECONDS: '1' });
    await times(9, () => uaa.clientToken());
    const [, , , { id }] = await uaa.db.select('SELECT id FROM uaa_token');
    await lock(uaa, `SELECT 1 FROM uaa_token WHERE id = '${id}' FOR UPDATE`);
    await passTime(uaa, 86_400);
    await eventually(async () => expect(await uaa.db.select('SELECT id FROM uaa_token')).toEqual([{ id }]));
  });
});

describeEachDatabase("a returning user's login whose token cannot be stored", (dialect) => {
  it('leaves no half of a sign-in, and no open transaction', async () => {
    const uaa = await startUaa(dialect, { DATABASE_POOL_SIZE: '2' });
    const { username } = await uaa.newUser();
    await uaa.db.run('DELETE FROM uaa_token');
    await uaa.db.run('CREATE UNIQUE INDEX one_token ON uaa_token (authorization_id)');
    expect((await uaa.login(username)).status).toBe(503);
    await uaa.db.run(`DROP INDEX one_token${dialect === 'mysql' ? ' ON uaa_token' : ''}`);
    expect((await uaa.login(username)).status).toBe(200);
    expect(await uaa.db.select('SELECT 1 FROM uaa_authorization')).toHaveLength(2);
  });
});

describeWith('mysql')('logins that are cancelled with KILL QUERY', () => {
  it('leave no open transaction for later writes to join', async () => {
    const uaa = await startUaa('mysql', { DATABASE_POOL_SIZE: '2' });
    const { username } = await uaa.newUser();
    const [killer, answers] = [await connectByHand(uaa.db.url), { 200: 0, 503: 0 }];
    let isOver = false;
    const killing = (async () => {
      while (!isOver)
        await killer(`BEGIN NOT ATOMIC DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END;
          FOR running IN (SELECT query_id FROM information_schema.PROCESSLIST WHERE db = DATABASE() AND info LIKE '%INSERT INTO uaa_au%' AND id <> CONNECTION_ID())
          DO KILL QUERY ID running.query_id; END FOR; END`);
    })();
    try {
      for (let round = 0; round < 1000 && answers[503] < 50; round++) {
        const { status } = await uaa.login(username);
        answers[status]++;
        if (status !== 503) continue;
        const token = await uaa.clientToken();
        expect(
          await uaa.db.select(
            `SELECT 1 FROM uaa_token WHERE id LIKE '${token.slice(0, 9)}%' AND authorization_id IS NULL`,
          ),
        ).not.toEqual([]);
      }
    } finally {
      isOver = true;
      await killing;
    }
    expect(answers[503]).toBeGreaterThan(0);
  });
});

describeEachDatabase('among tokens that are checked together', (dialect) => {
  it('a damaged record fails alone', async () => {
    const uaa = await startUaa(dialect);
    const tokens = await times(10, () => uaa.clientToken());
    const [{ id }] = await uaa.db.select('SELECT id FROM uaa_token');
    await uaa.db.run(`UPDATE uaa_token SET details = '{' WHERE id = '${id}'`);
    const answers = await Promise.all(tokens.map((token) => uaa.check(token)));
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(9).fill(200), 400]);
  });
});
