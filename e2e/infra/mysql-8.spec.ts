import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { copyTo, loadCommandSettings, runDoctor } from '@nest-uaa/auth-service';
import {
  call,
  connectByHand,
  createDatabase,
  describeWith,
  eventually,
  later,
  ownMysql,
  sleep,
  type TestDatabase,
} from '@nest-uaa/test-support';
import { ROOT } from '../support/command.js';
import { exerciseStores } from '../support/exercise.js';
import { startGuard } from '../support/guard.js';
import { KEY_SECRET, startUaa } from '../support/services.js';
import { springIssues, tokenTables } from '../support/spring-database.js';
jest.setTimeout(120_000);

const sqlFile = (name: string) => readFileSync(join(ROOT, 'sql', name), 'utf8');

describeWith('mysqld')('MySQL 8, set up as hosts do,', () => {
  let server: Awaited<ReturnType<typeof ownMysql>>;
  let userCount = 0;
  beforeAll(async () => {
    server = await ownMysql(['--gtid-mode=ON', '--enforce-gtid-consistency', '--sql-require-primary-key']);
  });
  const set = async (db: TestDatabase, name: string, value: string) => {
    const [{ before }] = await db.select(`SELECT @@GLOBAL.${name} AS \`before\``);
    await db.run(`SET GLOBAL ${name} = ${value}`);
    later(() => db.run(`SET GLOBAL ${name} = ${JSON.stringify(before)}`));
  };
  /** One whose caching_sha2_password the server has not seen yet, and who has no rights beyond this database. */
  const asNewUser = async (db: TestDatabase, query = '', demands = '') => {
    const DATABASE_USER = `app${++userCount}`;
    await db.run(
      `CREATE USER ${DATABASE_USER} IDENTIFIED BY 'p@ss' ${demands}; GRANT ALL ON * TO ${DATABASE_USER}`,
    );
    return { DATABASE_URL: db.url + query, DATABASE_USER, DATABASE_PASSWORD: 'p@ss' };
  };

  it('serves a client beside an open edit, where no statement may be prepared', async () => {
    const db = await createDatabase('mysql', server.url);
    await set(db, 'max_prepared_stmt_count', '0');
    const uaa = await startUaa(db);
    await uaa.addClient({ client_id: 'app', client_secret: 's' });
    const ask = async () => (await uaa.token({ grant_type: 'client_credentials' }, 'app:s')).status;
    const session = await connectByHand(db.url);
    await session("BEGIN; UPDATE oauth_client_details SET client_secret = 'other'");
    expect([await ask(), await ask()]).toEqual([200, 200]);
    await session('COMMIT');
    expect(await ask()).toBe(401);
  });

  it.each([
    ['migrated', 'OFF'],
    ['loaded by hand', 'OFF'],
    ['migrated', 'ON'],
  ])(
    'takes the schema %s with generated keys %s, and the walkthrough as typed',
    async (way, generatesKeys) => {
      const db = await createDatabase('mysql', server.url);
      await set(db, 'sql_generate_invisible_primary_key', generatesKeys);
      if (way === 'loaded by hand') await db.run(sqlFile('schema.sql') + sqlFile('sample-data.sql'));
      const env = await asNewUser(db);
      const uaa = await startUaa(db, env);
      const { access } = await uaa.newUser();
      await db.run(
        "INSERT IGNORE INTO role VALUES ('1','ROLE_USER'),('2','ROLE_ADMIN'); INSERT INTO user_role VALUES ('1','2');",
      );
      expect((await uaa.check(access)).body.authorities).toEqual(['ROLE_ADMIN']);
      await exerciseStores(uaa);
      expect((await runDoctor(uaa.env)).findings.filter(({ level }) => level === 'blocker')).toEqual([]);
    },
  );

  it('serves a user who must use TLS, with the certificate that the server made itself', async () => {
    const db = await createDatabase('mysql', server.url);
    const start = async (query: string) => startUaa(db, await asNewUser(db, query, 'REQUIRE SSL'));
    await expect(start('?sslMode=DISABLED&allowPublicKeyRetrieval=true')).rejects.toThrow(/sslMode=REQUIRED/);
    await expect(start('?useSSL=true')).rejects.toThrow(/DATABASE_CA.*sslMode=REQUIRED/);
    for (const query of ['?ssl-mode=REQUIRED', `?ssl-mode=VERIFY_CA&ssl-ca=${server.ca}`])
      await (await start(query)).newUser();
  });

  it('takes a password in each way that the URL allows, also when it has forgotten its logins', async () => {
    const db = await createDatabase('mysql', server.url);
    await expect(startUaa(db, await asNewUser(db, '?useSSL=false'))).rejects.toThrow(
      /sslMode=REQUIRED.*allowPublicKeyRetrieval=true/,
    );
    for (const query of [
      '',
      '?useSSL=false&allowPublicKeyRetrieval=true',
      `?sslMode=DISABLED&serverRSAPublicKeyFile=${server.passwordKey}`,
    ]) {
      const uaa = await startUaa(db, await asNewUser(db, query));
      await db.run('FLUSH PRIVILEGES');
      for (const { id } of await db.select(
        `SELECT id AS id FROM performance_schema.processlist WHERE user = 'app${userCount}'`,
      ))
        await db.run(`KILL ${id}`);
      await eventually(async () => expect(await uaa.clientToken()).toEqual(expect.any(String)));
      await uaa.stop();
    }
  });

  it('lets a guard hear of edits in SQL, also of a TRUNCATE that leaves no time of change', async () => {
    const db = await createDatabase('mysql', server.url);
    const uaa = await startUaa(db, await asNewUser(db));
    const [admin, deleted] = [await uaa.newUser(), await uaa.newUser()];
    await db.run(`INSERT INTO role VALUES (1, 'ROLE_ADMIN'); INSERT INTO user_role (user_id, role_id) VALUES (${admin.id}, 1);
      ALTER TABLE user_role FORCE`);
    const guard = await startGuard(uaa);
    await guard.watches(admin.access, deleted.access);
    await db.run(`DELETE FROM user WHERE id = ${deleted.id}`);
    await guard.becomes(deleted.access, 401);
    // Until the times have settled.
    await sleep(5000);
    await db.run('TRUNCATE user_role');
    await guard.becomes(admin.access, 403, '/hello');
  });

  it("takes a copy of Spring's token tables, one of which has no key", async () => {
    const [db, target] = [
      await createDatabase('mysql', server.url),
      await createDatabase('mysql', server.url),
    ];
    await (await startUaa(db, KEY_SECRET)).stop();
    await db.run(`SET SESSION sql_require_primary_key = OFF; ${tokenTables('mysql')}
      INSERT INTO oauth_client_details (client_id, scope) VALUES ('app', 'read')`);
    const { access } = await springIssues(db, 'client');
    await copyTo(loadCommandSettings({ DATABASE_URL: db.url }), target.url, () => undefined);
    expect((await (await startUaa(target, KEY_SECRET)).check(access)).body.client_id).toBe('app');
  });

  it('is named by the start when it logs statements', async () => {
    const db = await createDatabase('mysql', server.url);
    await set(db, 'binlog_format', 'STATEMENT');
    await expect(startUaa(db, await asNewUser(db))).rejects.toThrow(/binlog_format=STATEMENT.*MIXED or ROW/);
  });

  it('still checks tokens while it is read-only, and serves again afterwards', async () => {
    const db = await createDatabase('mysql', server.url);
    const uaa = await startUaa(db, await asNewUser(db));
    const user = await uaa.newUser();
    await set(db, 'read_only', 'ON');
    await set(db, 'super_read_only', 'ON');
    await eventually(async () =>
      expect((await call(`${uaa.url}/actuator/health/readiness`)).body).toMatchObject({
        status: 'UP',
        details: { database: { status: 'READ_ONLY' } },
      }),
    );
    expect([(await uaa.refresh(user.refresh)).status, (await uaa.check(user.access)).status]).toEqual([
      503, 200,
    ]);
    await db.run('SET GLOBAL read_only = OFF');
    await eventually(async () => expect((await uaa.refresh(user.refresh)).status).toBe(200));
  });
});
