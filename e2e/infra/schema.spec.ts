import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mysqlSchemaScript } from '@nest-uaa/auth-service';
import { createDatabase, describeWith, type TestDatabase, times, tools } from '@nest-uaa/test-support';
import { ROOT } from '../support/command.js';
import { startUaa } from '../support/services.js';

const sqlFile = (name: string) => readFileSync(join(ROOT, 'sql', name), 'utf8');
const SHARED_TABLES = ['user', 'role', 'user_role', 'oauth_client_details', 'oauth_approvals'];

async function definitions(db: TestDatabase, tables: string[]) {
  const rows = await Promise.all(tables.map((table) => db.select(`SHOW CREATE TABLE \`${table}\``)));
  return rows.map(([row]) => String(row['Create Table']).replace(/ AUTO_INCREMENT=\d+/, ''));
}

it('sql/schema.sql is what the migrations generate ("npm run sql" renews it)', () => {
  expect(sqlFile('schema.sql')).toBe(mysqlSchemaScript());
});

describeWith('mysql')('the schema on MariaDB', () => {
  it('is the same loaded by hand as migrated, and the sample clients work', async () => {
    const byHand = await createDatabase('mysql');
    await byHand.run(sqlFile('schema.sql') + sqlFile('schema.sql') + sqlFile('sample-data.sql'));
    const { db: migrated } = await startUaa('mysql');
    const tables = (await migrated.tables()).filter((table) => table !== 'uaa_migration');
    expect(await definitions(byHand, tables)).toEqual(await definitions(migrated, tables));
    const ledger = 'SELECT timestamp, name FROM uaa_migration ORDER BY id';
    expect(await byHand.select(ledger)).toEqual(await migrated.select(ledger));

    const uaa = await startUaa(byHand, {
      UAA_DEMO: 'false',
      DATABASE_URL: `jdbc:${byHand.url}?useSSL=false&serverTimezone=GMT%2B8`,
    });
    expect((await uaa.newUser('browser:')).id).toBe(1);
  });

  it('lets one of many racers have a name in a user table without a unique key', async () => {
    const db = await createDatabase('mysql');
    await db.run(
      'CREATE TABLE user (id bigint AUTO_INCREMENT PRIMARY KEY, password varchar(255), username varchar(20)) CHARSET latin1',
    );
    const uaa = await startUaa(db);
    expect(
      (await times(16, () => uaa.register('alice'))).filter(({ status }) => status === 200),
    ).toHaveLength(1);
    for (const unfit of ['张伟', 'x'.repeat(21)]) {
      expect((await uaa.register(unfit)).body).toMatchObject({ field: 'username' });
      expect((await uaa.login(unfit)).body.error).toBe('invalid_grant');
    }
  });
});

describeWith('mysql', 'recordings')("Spring's tables", () => {
  it('are adopted unchanged, and ours have the same columns', async () => {
    const db = await createDatabase('mysql');
    await db.run(readFileSync(join(tools.recordings!, 'database.sql'), 'utf8'));
    const tables = await db.tables();
    const before = await definitions(db, tables);
    const uaa = await startUaa(db, { UAA_DEMO: 'false' });
    expect((await uaa.login('admin', 'admin-pass-1', 'reporting:reporting-secret')).status).toBe(200);
    await uaa.newUser();
    // The client table is in three-byte UTF-8, which cannot hold this id.
    const mixed = await times(8, (index) =>
      uaa.login('admin', 'admin-pass-1', index % 2 ? '😀:x' : 'browser:'),
    );
    expect(mixed.map(({ status }) => status)).toEqual([200, 401, 200, 401, 200, 401, 200, 401]);
    expect(await definitions(db, tables)).toEqual(before);

    const { db: fresh } = await startUaa('mysql');
    for (const table of SHARED_TABLES) {
      const columns = async (of: TestDatabase) =>
        (await of.select(`SHOW COLUMNS FROM \`${table}\``)).map(({ Field, Type, Null }) => [
          Field,
          Type,
          Null,
        ]);
      expect(await columns(fresh)).toEqual(await columns(db));
    }
  });
});
