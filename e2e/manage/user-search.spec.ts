import { createDatabase, describeEachDatabase, eventually } from '@nest-uaa/test-support';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { PASSWORD, startUaa } from '../support/services.js';

describeEachDatabase('a search for part of a name', (dialect) => {
  it.each(['our table', 'adopted columns'])('finds usernames, addresses and names in %s', async (place) => {
    const db = await createDatabase(dialect);
    await (await startUaa(db)).stop();
    const table = dialect === 'postgres' ? '"user"' : 'user';
    await db.run(`ALTER TABLE ${table} ADD mail varchar(99); ALTER TABLE ${table} ADD full_name varchar(99)`);
    const mapping = 'user.email=mail,user.name=full_name';
    const uaa = await startUaa(db, place === 'our table' ? {} : { UAA_USER_TABLES: mapping });
    const [{ users }, api] = [await administrationOf(uaa), await adminApi(uaa)];
    for (const user of [
      { username: 'jane.smith@example.com' },
      { username: 'u1', email: 'J.SMITH@example.com', givenName: 'Joanna' },
      { username: 'u2', name: 'Zoë Goldsmith' },
      { username: 'smithers' },
      { username: '100%' },
    ])
      await users.add(TESTER, { ...user, password: PASSWORD });
    await db.run(`INSERT INTO ${table} (username, password) VALUES ('blacksmith', 'x')`);
    const found = async (text: string, more = '') =>
      (await api('GET', `users?contains=${encodeURIComponent(text)}${more}`)).body.items.map(
        ({ username }) => username,
      );

    expect(await found('Smith')).toEqual(['smithers', 'blacksmith', 'jane.smith@example.com', 'u1', 'u2']);
    expect(await found('smith', '&limit=2')).toEqual(['smithers', expect.any(String)]);
    expect([await found(' gold  zoë '), await found('%'), await found('_'), await found("😀'")]).toEqual([
      ['u2'],
      ['100%'],
      [],
      [],
    ]);
    expect(await found('joanna example.com')).toEqual(['u1']);
    for (const query of ['a&search=a', 'a+b+c+d+e+f'])
      expect((await api('GET', `users?contains=${query}`)).status).toBe(400);
  });
});

describeEachDatabase('a search among many users', (dialect) => {
  const numbers = `(${Array.from({ length: 150 }, (_, n) => `SELECT ${n} AS n`).join(' UNION ALL ')})`;
  const LAYOUTS = {
    'counted ids': { table: dialect === 'postgres' ? '"user"' : 'user', schema: '' },
    'names as ids': {
      table: 'users',
      schema: `CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(99), enabled boolean DEFAULT true);
        CREATE TABLE authorities (username varchar(50), authority varchar(50))`,
    },
  };

  it.each(Object.entries(LAYOUTS))('keeps up with changes, with %s', async (_layout, { table, schema }) => {
    const db = await createDatabase(dialect);
    if (schema) await db.run(schema);
    const uaa = await startUaa(db);
    await db.run(`INSERT INTO ${table} (username, password)
      SELECT CONCAT('member', 100000 + a.n * 150 + b.n), 'x' FROM ${numbers} a, ${numbers} b`);
    const [{ users }, api] = [await administrationOf(uaa), await adminApi(uaa)];
    await users.add(TESTER, { username: 'u1', name: 'Zoë Goldsmith', password: PASSWORD });
    const found = async (text: string) =>
      (await api('GET', `users?contains=${encodeURIComponent(text)}`)).body.items.map(
        ({ username }) => username,
      );
    const rename = (from: string, to: string) =>
      db.run(`UPDATE ${table} SET username = '${to}' WHERE username = '${from}'`);

    // Only the index overlooks a name from SQL, so this waits until searches go through it.
    let [tries, edited] = [0, ''];
    await eventually(async () => {
      const name = `member${100_100 + ((tries++ * 1250) % 22_001)}`;
      await rename(name, (edited = `${name}smith`));
      const names = await found('smith');
      if (names.length > 1) await rename(edited, name);
      expect(names).toEqual(['u1']);
    });
    expect(await found(edited.slice(-8))).toEqual([edited]);
    // The first and the last of a block, and of all.
    for (const number of [100_000, 100_249, 100_250, 122_499])
      expect(await found(`R${number}`)).toEqual([`member${number}`]);
    expect([await found('zoë GOLD'), await found('nobody'), (await found('ember')).length]).toEqual([
      ['u1'],
      [],
      50,
    ]);

    await db.run(`INSERT INTO ${table} (username, password) VALUES ('zsmith', 'x')`);
    await users.add(TESTER, { username: 'asmith', password: PASSWORD });
    await users.editProfile(TESTER, 'member111111', { email: 'jane.smith@example.com' });
    await users.editProfile(TESTER, 'u1', { name: 'Zoë Gold' });
    await eventually(async () => expect(await found('smith')).toEqual(['asmith', 'member111111', 'zsmith']));
    uaa.clock.advance(15 * 60 + 1);
    expect(await found('smith')).toContain(edited);
  });
});
