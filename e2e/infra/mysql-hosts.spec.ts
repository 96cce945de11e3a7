import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runDoctor } from '@nest-uaa/auth-service';
import {
  createDatabase,
  describeWith,
  freePort,
  tools,
  eventually,
  ownMariaDb,
  type TestDatabase,
  times,
} from '@nest-uaa/test-support';
import { ROOT } from '../support/command.js';
import { proxyTo } from '../support/database-proxy.js';
import { exerciseStores } from '../support/exercise.js';
import { startUaa } from '../support/services.js';
jest.setTimeout(90_000);

describeWith('mariadbd')("MariaDB with a host's own settings", () => {
  let server: Awaited<ReturnType<typeof ownMariaDb>>;
  beforeAll(async () => {
    server = await ownMariaDb(['--log-bin', '--binlog-format=STATEMENT', '--innodb-force-primary-key']);
  });
  const asPlainUser = async (db: TestDatabase, name: string, limits = '') => {
    await db.run(`CREATE USER ${name}@localhost ${limits}; GRANT ALL ON \`uaa%\`.* TO ${name}@localhost`);
    return { DATABASE_URL: db.url.replace('root', name) };
  };

  it.each(['migrated', 'loaded by hand'])(
    'that demands primary keys takes the schema %s, and the walkthrough as typed',
    async (way) => {
      const db = await createDatabase('mysql', server.url);
      if (way === 'loaded by hand') await db.run(readFileSync(join(ROOT, 'sql/schema.sql'), 'utf8'));
      const uaa = await startUaa(db);
      const { access } = await uaa.newUser();
      await db.run(
        "INSERT INTO role VALUES ('1','ROLE_USER'),('2','ROLE_ADMIN'); INSERT INTO user_role VALUES ('1','2');",
      );
      expect((await uaa.check(access)).body.authorities).toEqual(['ROLE_ADMIN']);
      expect(await db.select('SELECT * FROM user_role')).toEqual([{ user_id: 1, role_id: 2 }]);
      await exerciseStores(uaa);
    },
  );

  it('that logs statements, for a user who may not change that, is named by the start and the doctor', async () => {
    const db = await createDatabase('mysql', server.url);
    const env = await asPlainUser(db, 'plain');
    await expect(startUaa(db, env)).rejects.toThrow(/binlog_format=STATEMENT.*MIXED or ROW/);
    expect((await runDoctor(env)).findings).toContainEqual(
      expect.objectContaining({ level: 'blocker', message: expect.stringContaining('binlog_format') }),
    );
  });

  it('that differ in every other way works', async () => {
    const own = await ownMariaDb([
      '--lower-case-table-names=1',
      '--character-set-server=latin1',
      '--skip-character-set-client-handshake',
      '--default-storage-engine=MyISAM',
      '--innodb-default-row-format=compact',
      '--max-allowed-packet=1M',
      '--default-time-zone=+09:00',
      '--auto-increment-increment=3',
    ]);
    const db = await createDatabase('mysql', own.url);
    const env = await asPlainUser(db, 'limited', 'WITH MAX_USER_CONNECTIONS 5');
    await db.run(`SET GLOBAL sql_mode = 'ANSI,ONLY_FULL_GROUP_BY,NO_BACKSLASH_ESCAPES,EMPTY_STRING_IS_NULL', GLOBAL autocommit = 0,
      GLOBAL tx_isolation = 'SERIALIZABLE', GLOBAL sql_safe_updates = 1, GLOBAL sql_select_limit = 1, GLOBAL max_join_size = 1,
      GLOBAL completion_type = 'RELEASE', GLOBAL wait_timeout = 1, GLOBAL innodb_snapshot_isolation = 1, GLOBAL sql_auto_is_null = 1`);
    const uaa = await startUaa(db, env);
    await exerciseStores(uaa);
    // The server closes the connections that are idle.
    const closed = async () =>
      Number((await db.select("SHOW GLOBAL STATUS LIKE 'Aborted_clients'"))[0].Value);
    const before = await closed();
    await eventually(async () => expect(await closed()).toBeGreaterThan(before));
    await times(20, () => uaa.newUser());
  });

  it('is reached through its Unix socket', async () => {
    const db = await createDatabase('mysql', server.url);
    await (
      await startUaa(db, {
        DATABASE_URL: `mysql://root@localhost${new URL(db.url).pathname}?socketPath=${server.socket}`,
      })
    ).newUser();
  });
});

describeWith('mariadbd', 'galera')('a Galera node that demands primary keys', () => {
  it('takes the schema migrated or loaded by hand, and serves every store', async () => {
    const [group, transfer, increments] = [await freePort(), await freePort(), await freePort()];
    const { url } = await ownMariaDb([
      ...['--wsrep-on', '--wsrep-new-cluster', `--wsrep-provider=${tools.galera}`, '--binlog-format=ROW'],
      ...['--wsrep-cluster-address=gcomm://', `--wsrep-node-address=127.0.0.1:${group}`],
      `--wsrep-sst-receive-address=127.0.0.1:${transfer}`,
      `--wsrep-provider-options=gmcast.listen_addr=tcp://127.0.0.1:${group};ist.recv_addr=127.0.0.1:${increments};gcache.size=8M`,
      '--wsrep-mode=REQUIRED_PRIMARY_KEY,STRICT_REPLICATION',
    ]);
    for (const byHand of [false, true]) {
      const db = await createDatabase('mysql', url);
      if (byHand) await db.run(readFileSync(join(ROOT, 'sql/schema.sql'), 'utf8'));
      await exerciseStores(await startUaa(db));
    }
  }, 120_000);
});

describeWith('mysql')('the schema lock, which Galera forbids,', () => {
  it('is taken only when there is something to migrate', async () => {
    const db = await createDatabase('mysql');
    const proxy = await proxyTo(db.url);
    for (let start = 0; start < 2; start++) await startUaa(db, { DATABASE_URL: proxy.databaseUrl });
    expect(proxy.occurrences(/GET_LOCK/g)).toBe(1);
  });
});
