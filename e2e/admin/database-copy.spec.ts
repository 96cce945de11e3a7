import { copyTo, postgresSchemaScript, loadCommandSettings, runDoctor } from '@nest-uaa/auth-service';
import {
  connectByHand,
  createDatabase,
  describeEachDatabase,
  describeEachServer,
  describeWith,
  eventually,
  later,
  SERVER_NAMES,
  type TestDatabase,
  type TestDialect,
  tools,
} from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { runCommand, startCommand } from '../support/command.js';
import { expectWhole, releasedDatabase } from '../support/released-database.js';
import { KEY_SECRET, PASSWORD, startUaa, type Variables } from '../support/services.js';
import { springIssues, tokenTables } from '../support/spring-database.js';

const copy = (
  from: TestDatabase,
  to: TestDatabase,
  env: Variables = {},
  progress = () => undefined as unknown,
) => copyTo(loadCommandSettings({ DATABASE_URL: from.url, ...env }), to.url, progress);

async function contentOf(db: TestDatabase) {
  const content: Record<string, string[]> = {};
  for (const table of await db.tables()) {
    if (/^(sqlite_|uaa_migration)/.test(table)) continue;
    const rows = await db.select(`SELECT * FROM ${table}`);
    content[table] = rows.map((row) => JSON.stringify(Object.values(row))).sort();
  }
  return content;
}

/** A server that has had a user, and has stopped. */
async function installation(dialect: TestDialect) {
  const uaa = await startUaa(dialect, KEY_SECRET);
  const user = await uaa.newUser();
  await uaa.stop();
  return { db: uaa.db, user };
}

const addUsers = (db: TestDatabase, count: number) =>
  db.run(
    `INSERT INTO user (username) VALUES ${Array.from({ length: count }, (_, index) => `('many${index}')`)}`,
  );

describeEachDatabase('a copy of what was', (from) => {
  // A copy within one kind is tried below, by starting it twice.
  if (from !== 'sqlite') describe('into SQLite', () => suite('sqlite'));
  for (const to of (['mysql', 'postgres'] as const).filter((each) => each !== from))
    describeWith(to)(`into ${SERVER_NAMES[to]}`, () => suite(to));

  function suite(to: TestDialect) {
    it('has every row, and every token, session, key and second factor works', async () => {
      const [{ db, facts }, target] = [await releasedDatabase('0.2.0', from), await createDatabase(to)];
      await db.run("INSERT INTO role (name) VALUES ('ROLE_ADMIN ASSISTANTS'), ('it''s \"µ\" ? $1 😀 ')");
      expect(await copy(db, target)).toMatchObject({ leftBehind: [], isBehind: false });
      // The many redirect URIs of "shop" move to a table of their own, and are tried below.
      const moved = from === 'sqlite' && {
        oauth_client_details: expect.anything(),
        uaa_redirect_uris: [expect.any(String)],
      };
      expect(await contentOf(target)).toEqual({ ...(await contentOf(db)), ...moved });
      await expectWhole({ db: target, facts });
    });

    // Each kind once as the source, and once as the target.
    if (to !== { sqlite: 'mysql', mysql: 'postgres', postgres: 'sqlite' }[from]) return;

    it('gives a new user no id that a deleted one had, and keeps the id 0', async () => {
      const [{ db }, target] = [await installation(from), await createDatabase(to)];
      await addUsers(db, 3);
      const [{ last }] = await db.select('SELECT MAX(id) AS last FROM user');
      await db.run("UPDATE user SET id = 0 WHERE username = 'many0'; DELETE FROM user WHERE id > 1");
      await db.run("INSERT INTO role (name) VALUES ('gone'); DELETE FROM role");
      await copy(db, target);
      const uaa = await startUaa(target, KEY_SECRET);
      expect(Number((await uaa.newUser()).id)).toBeGreaterThan(Number(last));
      await target.run("INSERT INTO role (name) VALUES ('new')");
      expect(await target.select('SELECT id FROM role')).toEqual([{ id: 2 }]);
      expect(await target.select('SELECT username FROM user WHERE id = 0')).toEqual([{ username: 'many0' }]);
    });
  }
});

describeEachDatabase('a copy', (dialect) => {
  it('refuses a target that has rows or strange tables, or is the source, and leaves it alone', async () => {
    const [{ db }, { db: used }] = [await installation(dialect), await installation(dialect)];
    const other = await createDatabase(dialect);
    await other.run('CREATE TABLE orders (id int)');
    const before = await contentOf(used);
    await expect(copy(db, used)).rejects.toThrow(/is not empty: it has rows in the table/);
    await expect(copy(db, db)).rejects.toThrow(/is not empty/);
    await expect(copy(db, other)).rejects.toThrow(/is not empty: it has the table orders/);
    expect([await contentOf(used), await other.tables()]).toEqual([before, ['orders']]);
    await startUaa(used, KEY_SECRET);
  });

  it('that is killed cannot be opened, and can be run again', async () => {
    const [{ db, user }, target] = [await installation('sqlite'), await createDatabase(dialect)];
    await db.run(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000)
      INSERT INTO user (username) SELECT 'many' || i FROM n`);
    const running = startCommand(['database', 'copy', target.url], { env: { DATABASE_URL: db.url } });
    await eventually(async () => expect(await target.tables()).toContain('uaa_subject'));
    expect((await running.signal('SIGKILL')).stdout).toBe('');
    await expect(startUaa(target, KEY_SECRET)).rejects.toThrow('is a copy that has not finished');
    await expect(runDoctor({ DATABASE_URL: target.url, ...KEY_SECRET })).resolves.toMatchObject({
      findings: expect.arrayContaining([
        expect.objectContaining({ message: expect.stringContaining('not finished') }),
      ]),
    });
    await expect(copy(target, await createDatabase('sqlite'))).rejects.toThrow('has not finished');

    await db.run('DELETE FROM user WHERE id > 2000');
    await eventually(() => copy(db, target));
    expect((await (await startUaa(target, KEY_SECRET)).check(user.access)).status).toBe(200);
  });

  it('that is started twice is made once', async () => {
    const [{ db }, target] = [await installation(dialect), await createDatabase(dialect)];
    const outcomes = await Promise.allSettled([copy(db, target), copy(db, target)]);
    expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect(await contentOf(target)).toEqual(await contentOf(db));
    await startUaa(target, KEY_SECRET);
  });

  it('is of one moment, and says so when the source has moved on', async () => {
    const [uaa, target] = [await startUaa(dialect, KEY_SECRET), await createDatabase('sqlite')];
    await uaa.newUser();
    await addUsers(uaa.db, 30_000);
    let late: Promise<unknown> | undefined;
    const add = () => uaa.db.run("INSERT INTO uaa_audit (created_at, type) VALUES (1, 'late')");
    expect(await copy(uaa.db, target, {}, () => (late ??= add()))).toMatchObject({ isBehind: true });
    await late;
    expect(await target.select("SELECT 1 FROM uaa_audit WHERE type = 'late'")).toEqual([]);
  });

  it("names the operator's own columns until the target has them, and the tables that it leaves", async () => {
    const [{ db }, target] = [await installation(dialect), await createDatabase('sqlite')];
    await db.run('ALTER TABLE user ADD enabled boolean; CREATE TABLE orders (id int)');
    await db.run('UPDATE user SET enabled = false');
    await expect(copy(db, target)).rejects.toThrow('the target has no column user.enabled');
    await target.run('ALTER TABLE user ADD enabled boolean');
    expect(await copy(db, target)).toMatchObject({ leftBehind: ['orders'] });
    expect(await target.select('SELECT enabled FROM user')).toEqual([{ enabled: 0 }]);
  });

  it("brings users from the operator's own tables", async () => {
    const [db, target] = [await createDatabase('sqlite'), await createDatabase(dialect)];
    const tables = `CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(100), enabled boolean NOT NULL);
      CREATE TABLE authorities (username varchar(50) NOT NULL, authority varchar(50) NOT NULL)`;
    await db.run(tables);
    const first = await startUaa(db, KEY_SECRET);
    await (
      await administrationOf(first)
    ).users.add(TESTER, { username: 'ann', password: PASSWORD }, ['ROLE_A']);
    const { access_token: token } = (await first.login('ann')).body;
    await expect(copy(db, target)).rejects.toThrow('the target has no table users, no table authorities');
    await target.run(tables);
    await copy(db, target);
    expect((await (await startUaa(target, KEY_SECRET)).check(token)).body.authorities).toEqual(['ROLE_A']);
  });
});

describeEachServer('a copy', (dialect) => {
  it('names a row that does not fit, copies nothing, and works once that is mended', async () => {
    const [{ db }, target] = [await installation('sqlite'), await createDatabase(dialect)];
    await addUsers(db, 10);
    await db.run(`INSERT INTO role VALUES (7, 'A${' '.repeat(255)}')`);
    await expect(copy(db, target)).rejects.toThrow(
      /row of role with id "7".*name is longer than the target's 255/,
    );
    await db.run("DELETE FROM role; INSERT INTO user (username) VALUES ('É'), ('é')");
    await expect(copy(db, target)).rejects.toThrow(
      /row of user with id "13", username "é": .* differ only in case/,
    );
    expect(await target.select('SELECT 1 FROM user')).toEqual([]);
    await db.run("DELETE FROM user WHERE username = 'é'");
    expect((await copy(db, target)).rows.user).toBe(12);
  });

  describeWith(dialect === 'mysql' ? 'postgres' : 'mysql')("with Spring's tokens", () => {
    it('brings them to another server, and will not leave them behind', async () => {
      const { db } = await installation(dialect);
      const target = await createDatabase(dialect === 'mysql' ? 'postgres' : 'mysql');
      await db.run(`${tokenTables(dialect)}
        INSERT INTO oauth_client_details (client_id, scope) VALUES ('app', 'read')`);
      const { access } = await springIssues(db, 'client');
      await db.run("UPDATE oauth_access_token SET user_name = '张伟'");
      if (dialect === 'postgres') await target.run('ALTER DATABASE CHARACTER SET latin1');
      await expect(copy(db, await createDatabase('sqlite'))).rejects.toThrow(
        "oauth_access_token holds tokens of Spring's",
      );
      await copy(db, target);
      expect((await (await startUaa(target, KEY_SECRET)).check(access)).body).toMatchObject({
        client_id: 'app',
      });
    });
  });

  it('by the command takes the URL from its input, and says which secret the server needs', async () => {
    const uaa = await startUaa('sqlite');
    const { access } = await uaa.newUser();
    await (await administrationOf(uaa)).keys.rotate(TESTER, {});
    await uaa.stop();
    const target = await createDatabase(dialect);
    const env = { DATABASE_URL: uaa.db.url, DATABASE_USER: 'not-for-the-target' };
    const { code, stdout } = await runCommand(['database', 'copy', '-'], { env, input: `${target.url}\n` });
    const [, UAA_KEY_SECRET_FILE] = /UAA_KEY_SECRET_FILE=(\S+\.key)/.exec(stdout) ?? [];
    expect([code, UAA_KEY_SECRET_FILE]).toEqual([0, `${uaa.db.url.slice('sqlite:'.length)}.key`]);
    const moved = await startUaa(target, { UAA_KEY_SECRET: '', UAA_KEY_SECRET_FILE });
    expect((await moved.check(access)).status).toBe(200);
  });
});

describeWith('postgres')('a copy into PostgreSQL', () => {
  it('by a user who owns nothing asks for the right to move the sequences, and then ids go on', async () => {
    const [user, server] = [`uaa_test_copy_${Date.now()}`, await connectByHand(`${tools.postgres}/postgres`)];
    await server(`CREATE USER ${user} PASSWORD 'p'`);
    later(() => server(`DROP USER ${user}`));
    const [{ db }, owned] = [await installation('sqlite'), await createDatabase('postgres')];
    await owned.run(`${postgresSchemaScript()}
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO ${user}`);
    const target = { ...owned, url: owned.url.replace(/\/\/[^@]*@/, `//${user}:p@`) };
    const grant = `GRANT USAGE, UPDATE ON ALL SEQUENCES IN SCHEMA public TO ${user}`;
    await expect(copy(db, target)).rejects.toThrow(grant);
    await owned.run(grant);
    await copy(db, target);
    expect((await (await startUaa(target, KEY_SECRET)).newUser()).id).toBe(2);
  });

  it('says how to make a target that is not there', async () => {
    const { db } = await installation('sqlite');
    await expect(copy(db, { ...db, url: `${tools.postgres}/uaa_test_none` })).rejects.toThrow(
      "Create it with CREATE DATABASE, or correct the target's URL",
    );
  });
});

describe('a copy', () => {
  it("refuses a source that is not ours or is newer, and speaks of the target's URL", async () => {
    const [{ db }, other, target] = [
      await installation('sqlite'),
      await createDatabase('sqlite'),
      await createDatabase('sqlite'),
    ];
    await other.run('CREATE TABLE orders (id int)');
    await expect(copy(other, target)).rejects.toThrow('is not a database of nest-uaa');
    await expect(copy(db, { ...target, url: 'oracle://x' })).rejects.toThrow(
      "the target's URL names no supported",
    );
    await db.run("INSERT INTO uaa_migration (timestamp, name) VALUES (1, 'Later')");
    await expect(copy(db, target)).rejects.toThrow('is from a newer release, with the migration Later');
  });
});
