import { createDatabase, describeEachDatabase } from '@nest-uaa/test-support';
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
      { username: 'u1', email: 'J.SMITH@example.com' },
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
    for (const query of ['a&search=a', 'a+b+c+d+e+f'])
      expect((await api('GET', `users?contains=${query}`)).status).toBe(400);
  });
});
