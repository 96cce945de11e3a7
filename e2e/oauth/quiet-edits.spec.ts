// Edits in SQL that leave few traces, made when the tables have long been at rest.
import {
  connectByHand,
  createDatabase,
  describeEachDatabase,
  describeWith,
  eventually,
  later,
  ownMariaDb,
  sleep,
  type TestDatabase,
  type TestDialect,
} from '@nest-uaa/test-support';
import { proxyTo } from '../support/database-proxy.js';
import { startGuard } from '../support/guard.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';

/** Just after a write, a table is compared every two seconds anyway. */
async function letAnHourPass(uaa: Uaa) {
  const modules = [...uaa.app['container'].getModules().values()];
  const providers = modules.flatMap((module) => [...module.providers.values()]);
  const { comparisons } = providers.find(({ name }) => /^EditFinder/.test(String(name))).instance;
  await sleep(5000);
  for (const [watched, each] of comparisons)
    comparisons.set(watched, { ...each, tablesChangedAt: each.tablesChangedAt - 3_600_000 });
}

async function setUp(where: TestDialect | TestDatabase, script: string, env = {}) {
  const uaa = await startUaa(where, env);
  const user = await uaa.newUser();
  await uaa.db.run(
    `INSERT INTO role VALUES (1, 'ROLE_ADMIN'); INSERT INTO user_role VALUES (${user.id}, 1); ${script}`,
  );
  const guard = await startGuard(uaa);
  await guard.watches(user.access);
  const loses = () =>
    eventually(async () => expect((await guard.validator.validate(user.access)).authorities).toEqual([]));
  return { uaa, user, guard, loses };
}

describeWith('mysql')('on MariaDB, a guard hears of', () => {
  it.each([
    ['TRUNCATE of a table that has no time of change', 'FORCE', 'TRUNCATE user_role'],
    ['TRUNCATE of a table that has one', 'FORCE; INSERT INTO user_role VALUES (9, 9)', 'TRUNCATE user_role'],
    ['an edit to an Aria table', 'ENGINE Aria', 'UPDATE user_role SET role_id = 2'],
  ])('%s', async (_name, alteration, edit) => {
    const { uaa, loses } = await setUp(
      'mysql',
      `CREATE TABLE copy AS SELECT * FROM user_role; DROP TABLE user_role;
      RENAME TABLE copy TO user_role; ALTER TABLE user_role ${alteration}`,
    );
    await letAnHourPass(uaa);
    await uaa.db.run(edit);
    await loses();
  });
});

describeWith('mariadbd')('on a MariaDB whose machine is in another time zone,', () => {
  let server: Awaited<ReturnType<typeof ownMariaDb>>;
  beforeAll(async () => {
    server = await ownMariaDb([], { TZ: 'NPT-5:45' });
  });

  /** Its commit will leave the table's time of change as it is. */
  async function beginInTheSecondOfTheLastWrite(db: TestDatabase) {
    const transaction = await connectByHand(db.url);
    await eventually(async () => {
      const [[{ began }]] = (await transaction(
        'SELECT UNIX_TIMESTAMP() AS began; ROLLBACK; BEGIN; SELECT * FROM role',
      )) as never;
      await db.run('UPDATE role SET name = CONCAT(name, "X") WHERE id = 2');
      expect(await db.select('SELECT UNIX_TIMESTAMP() AS now')).toEqual([{ now: began }]);
    });
    return transaction;
  }
  const OTHER_ROLE = "INSERT INTO role VALUES (2, 'ROLE_')";
  const EDIT = 'SET foreign_key_checks = 0; DELETE FROM role WHERE id = 1; COMMIT';

  it("a transaction that began in the second of a table's last write is heard of an hour later", async () => {
    const { uaa, loses } = await setUp(await createDatabase('mysql', server.url), OTHER_ROLE);
    const transaction = await beginInTheSecondOfTheLastWrite(uaa.db);
    await letAnHourPass(uaa);
    await transaction(EDIT);
    await loses();
  });

  it.each(['its user may not list transactions', 'a monitor keeps that list from being refreshed'])(
    'such a transaction is still heard of where %s',
    async (hindrance) => {
      const db = await createDatabase('mysql', server.url);
      const isDenied = hindrance.startsWith('its user');
      if (isDenied) await db.run('CREATE USER plain@localhost; GRANT ALL ON `uaa%`.* TO plain@localhost');
      else {
        const monitor = await connectByHand(db.url);
        const timer = setInterval(
          () => monitor('SELECT * FROM information_schema.innodb_trx').catch(() => []),
          20,
        );
        later(() => clearInterval(timer));
      }
      const env = isDenied ? { DATABASE_URL: db.url.replace('root', 'plain') } : {};
      const { loses } = await setUp(db, OTHER_ROLE, env);
      const transaction = await beginInTheSecondOfTheLastWrite(db);
      await sleep(5000);
      await transaction(EDIT);
      await loses();
    },
  );

  it('rows that an exchanged partition takes away are heard of an hour later', async () => {
    const { uaa, loses } = await setUp(
      await createDatabase('mysql', server.url),
      `DROP TABLE user_role; CREATE TABLE user_role (user_id bigint, role_id bigint);
      CREATE TABLE other (user_id bigint, role_id bigint) PARTITION BY HASH (user_id) PARTITIONS 1;
      BEGIN; INSERT INTO user_role VALUES (1, 1); INSERT INTO other VALUES (9, 9); COMMIT`,
    );
    await letAnHourPass(uaa);
    await uaa.db.run('ALTER TABLE other EXCHANGE PARTITION p0 WITH TABLE user_role');
    await loses();
  });

  it('tokens that are issued cause no comparison', async () => {
    const db = await createDatabase('mysql', server.url);
    const proxy = await proxyTo(db.url);
    const { uaa } = await setUp(db, OTHER_ROLE, { DATABASE_URL: proxy.databaseUrl });
    const [looks, comparisons] = [/Innodb_lsn_current'/g, /FROM uaa_watch w /g].map(
      (sql) => () => proxy.occurrences(sql),
    );
    await eventually(async () => {
      const [looked, compared] = [looks(), comparisons()];
      while (looks() < looked + 4) await uaa.clientToken().then(() => sleep(100));
      expect(comparisons()).toBe(compared);
    });
    expect(comparisons()).toBeGreaterThan(0);
  });
});

describeWith('postgres')('on PostgreSQL, a guard hears of', () => {
  it('a column that a short session renames to a flag', async () => {
    const { uaa, user, guard } = await setUp('postgres', 'ALTER TABLE user ADD active boolean DEFAULT FALSE');
    await uaa.db.run("SET application_name = 'nest-uaa'");
    await letAnHourPass(uaa);
    await uaa.db.run('ALTER TABLE user RENAME active TO enabled');
    await guard.becomes(user.access, 401);
  });
});

describeEachDatabase('a role that a view gives only until some time', (dialect) => {
  it('ends without any write', async () => {
    const db = await createDatabase(dialect);
    const now = { sqlite: 'unixepoch()', mysql: 'UNIX_TIMESTAMP()', postgres: 'EXTRACT(EPOCH FROM now())' }[
      dialect
    ];
    await db.run(`CREATE TABLE people (id int PRIMARY KEY, username varchar(50), password varchar(99));
      CREATE TABLE grants (user_id int, name varchar(50), ends_at bigint);
      CREATE VIEW held AS SELECT user_id, name FROM grants WHERE ends_at > ${now};
      INSERT INTO people VALUES (1, 'alice', '{noop}${PASSWORD}'); INSERT INTO grants VALUES (1, 'ROLE_A', 9999999999)`);
    const uaa = await startUaa(db, {
      UAA_USER_TABLES: 'user=people,role=held,role.id=name,user_role=held,user_role.role_id=name',
    });
    const token = (await uaa.login('alice')).body.access_token;
    const guard = await startGuard(uaa);
    await guard.watches(token);
    expect((await guard.validator.validate(token)).authorities).toEqual(['ROLE_A']);
    await db.run(`UPDATE grants SET ends_at = ${now} + 5`);
    await eventually(async () => expect((await guard.validator.validate(token)).authorities).toEqual([]));
  });
});
