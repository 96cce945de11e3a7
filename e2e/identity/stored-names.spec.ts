// Whatever an operator's tables hold must be found by the very text that they give back.
import { call, createDatabase, describeEachDatabase, type TestDialect } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { administrationOf, TESTER } from '../support/admin.js';
import { providerOf } from '../support/interleaving.js';
import { PASSWORD, startUaa } from '../support/services.js';

const HASH = bcrypt.hashSync(PASSWORD, 4);
/** Letters whose other case or composed form is longer, is another letter, or is outside their character set. */
const LATIN = [...'aZiI µÿßÉé.'];
const WIDE = [...LATIN, ...'İıſςΣǅŉﬁ中\u212a\u212b\u0301\uf900'];
const ALL = [...WIDE, '𐐀', '😀'];
const COLUMNS: Record<TestDialect, [type: string, letters: string[]][]> = {
  sqlite: [
    ['varchar(50)', ALL],
    ['varchar(50) COLLATE NOCASE', ALL],
  ],
  mysql: [
    ['varchar(50) COLLATE latin1_swedish_ci', LATIN],
    ['varchar(50) COLLATE latin1_bin', LATIN],
    ['char(50) COLLATE latin5_turkish_ci', [...'aZiIİıµÿ ']],
    ['varchar(50) COLLATE cp1251_general_cs', [...'aZЖжµ ']],
    ['varchar(50) COLLATE utf8mb3_general_ci', WIDE],
    ['varchar(50) COLLATE utf8mb4_unicode_ci', ALL],
    ['varchar(50) COLLATE utf8mb4_bin', ALL],
    ['varbinary(50)', ALL],
  ],
  postgres: [
    ['varchar(50)', ALL],
    ['varchar(50) COLLATE "C"', ALL],
    ['text COLLATE "tr-x-icu"', ALL],
    ['char(12)', ALL],
  ],
};
const ADDRESSES = ['Ian@Example.COM', 'bob@bücher.example', 'o_neil@example.com'];

async function adopted(dialect: TestDialect, type: string, names: string[], addresses: string[] = []) {
  const db = await createDatabase(dialect);
  await db.run(`CREATE TABLE users (username ${type}, password varchar(99), enabled smallint, mail ${type.replace('(12)', '(50)')}, checked smallint);
    CREATE TABLE authorities (username ${type}, authority varchar(50));
    CREATE TABLE \`groups\` (id bigint PRIMARY KEY, group_name ${type});
    CREATE TABLE group_members (id bigint, username ${type}, group_id bigint);
    CREATE TABLE group_authorities (group_id bigint, authority varchar(50));
    CREATE TABLE oauth_client_details (client_id ${type}, client_secret varchar(50), scope varchar(50), authorized_grant_types varchar(50))`);
  for (const [index, name] of names.entries()) {
    // As a unique key would have it.
    if ((await db.select(`SELECT 1 FROM users WHERE username = '${name}'`)).length > 0) continue;
    await db.run(`INSERT INTO users VALUES ('${name}', '${HASH}', 1, '${addresses[index] ?? ''}', 1);
      INSERT INTO authorities VALUES ('${name}', 'ROLE_A');
      INSERT INTO \`groups\` VALUES (${index + 1}, '${name}');
      INSERT INTO oauth_client_details VALUES ('${name}', 'secret', 'read', 'client_credentials')`);
  }
  // A cast drops the padding that PostgreSQL adds.
  const column = dialect === 'postgres' ? 'CAST(username AS text) AS username' : 'username';
  const stored = (await db.select(`SELECT ${column} FROM users`)).map((row) => String(row.username));
  return { db, stored };
}

describeEachDatabase('a stored name', (dialect) => {
  it.each(COLUMNS[dialect])('finds its user, group and client in %s', async (type, letters) => {
    const name = fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 4 });
    const random = fc.sample(name, { seed: 31, numRuns: 20 }).filter((each) => each.trim() !== '');
    const { db, stored } = await adopted(dialect, type, ['µlab', 'Ian', ' spaced', ...random]);
    const uaa = await startUaa(db);
    const { users, groups } = await administrationOf(uaa);
    expect(stored.length).toBeGreaterThan(10);
    // First, because a user who has been read once is also found by our own index of names.
    const taken = await providerOf(uaa, 'UserStore').taken(['中文😀', ...stored]);
    expect(taken).toEqual(stored);
    for (const each of stored) {
      await db.run('DELETE FROM uaa_username');
      const token = (await uaa.login(each)).body.access_token;
      const form = { grant_type: 'client_credentials', client_id: each, client_secret: 'secret' };
      const own = (await call(`${uaa.url}/oauth/token`, { form })).body.access_token;
      expect({
        login: token && (await uaa.check(token)).body.user_name,
        user: (await users.named(each)).username,
        group: (await groups.get(each)).name,
        client: own && (await uaa.check(own)).body.client_id,
      }).toEqual({ login: each, user: each, group: each, client: each });
    }
    expect(await groups.join(TESTER, 'µlab', 'µlab')).toBe(true);
    expect(await groups.leave(TESTER, 'µlab', 'µlab')).toBe(true);
  });

  it.each(COLUMNS[dialect].filter(([type]) => !/cp1251|turkish|tr-x|unicode|mb3|char\(12/.test(type)))(
    'that is an address finds its owner in %s',
    async (type) => {
      const { db, stored } = await adopted(dialect, type, ['ann', 'bob', 'cy'], ADDRESSES);
      const uaa = await startUaa(db, {
        UAA_USER_TABLES: 'user.email=mail,user.email_verified=checked',
      });
      const profiles = providerOf(uaa, 'ProfileStore');
      for (const [index, address] of ADDRESSES.entries()) {
        const token = (await uaa.login(address)).body.access_token;
        expect([address, token && (await uaa.check(token)).body.user_name]).toEqual([address, stored[index]]);
      }
      // Recovery asks in this form.
      expect((await profiles.ownerOf('Ian@example.com'))?.username).toBe(stored[0]);
      expect((await profiles.ownerOf('bob@xn--bcher-kva.example'))?.username).toBe(stored[1]);
      expect(await profiles.ownerOf('Ian@example.org')).toBeUndefined();
    },
  );
});
