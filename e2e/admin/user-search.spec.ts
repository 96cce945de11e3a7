import { createDatabase, describeEachDatabase } from '@nest-uaa/test-support';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { PASSWORD, startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';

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
      { username: 'u1', email: 'J.SMITH@example.com', givenName: 'Joanna', familyName: 'Öztürk' },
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
    expect(await found('joanna Öztürk example.com')).toEqual(['u1']);
    const byEmail = async (start: string) => (await api('GET', `users?email=${start}`)).body.items;
    expect(await Promise.all(['j.sm', 'j.smith@EXAMPLE.com', 'smith', 'j_'].map(byEmail))).toMatchObject([
      [{ username: 'u1' }],
      [{ username: 'u1' }],
      [],
      [],
    ]);
    for (const query of ['a&search=a', 'a&email=a', 'a+b+c+d+e+f'])
      expect((await api('GET', `users?contains=${query}`)).status).toBe(400);
  });
});

describeEachDatabase('a search that takes too long', (dialect) => {
  it('is stopped by the database, and says how to narrow it', async () => {
    const uaa = await startUaa(dialect);
    const [{ users }, api] = [await administrationOf(uaa), await adminApi(uaa)];
    await users.add(TESTER, { username: 'admin', password: PASSWORD, email: 'ann@example.com' }, [
      'ROLE_UAA_ADMIN',
    ]);
    const browser = new UserAgent();
    await browser.complete(`${uaa.url}/console/users`, 'admin');
    // Ten billion more profiles, which only a scan has to read.
    const numbers = Array.from({ length: 100 }, (_, n) => `('${n}')`).join();
    await uaa.db.run(`ALTER TABLE uaa_profile RENAME TO profiles;
      CREATE TABLE n AS SELECT name AS n FROM profiles WHERE 1 = 0; INSERT INTO n VALUES ${numbers};
      CREATE VIEW uaa_profile AS SELECT * FROM profiles UNION ALL
      SELECT NULL, NULL, NULL, NULL, CONCAT(a.n, b.n, c.n, d.n, e.n), NULL, NULL, NULL, NULL, NULL
      FROM n a, n b, n c, n d, n e`);

    expect(await api('GET', 'users?contains=example')).toMatchObject({
      status: 422,
      body: { error: 'search_too_slow', error_description: expect.stringContaining('?email=') },
    });
    const { text } = await browser.call(`${uaa.url}/console/users?search=ann`);
    expect(text).toMatch(/took too long[^]*ann@example.com/);
  });
});
