import { createDatabase, describeEachDatabase, eventually, times } from '@nest-uaa/test-support';
import { adminApi } from '../support/admin.js';
import { startGuard } from '../support/guard.js';
import { startUaa } from '../support/services.js';

const SPRINGS = `CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(99), enabled boolean);
  CREATE TABLE authorities (username varchar(50), authority varchar(50));
  CREATE TABLE \`groups\` (id bigint PRIMARY KEY, group_name varchar(50) NOT NULL);
  CREATE TABLE group_authorities (group_id bigint NOT NULL, authority varchar(50) NOT NULL);
  CREATE TABLE group_members (id bigint PRIMARY KEY, username varchar(50) NOT NULL, group_id bigint NOT NULL)`;

describeEachDatabase('groups', (dialect) => {
  it.each([
    ['our', 'uaa_group_member'],
    ["Spring's", 'group_members'],
  ])('in %s tables give their roles to tokens that a guard already holds', async (whose, members) => {
    const db = await createDatabase(dialect);
    // A server's default may be Latin-1, which cannot hold the name below.
    if (whose !== 'our')
      await db.run((dialect === 'mysql' ? 'ALTER DATABASE CHARACTER SET utf8mb4; ' : '') + SPRINGS);
    const uaa = await startUaa(db);
    const [api, { username, access }, guard] = [
      await adminApi(uaa),
      await uaa.newUser(),
      await startGuard(uaa),
    ];
    const has = (...roles: string[]) =>
      eventually(async () => expect((await guard.validator.validate(access)).authorities).toEqual(roles));
    const added = await times(3, () => api('POST', 'groups', { name: 'R&D 组', roles: ['ROLE_A'] }));
    expect(added.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
    expect((await api('PATCH', `groups/${encodeURIComponent('R&D 组')}`, { name: 'lab' })).body).toEqual({
      name: 'lab',
      roles: ['ROLE_A'],
    });
    await times(3, () => api('PUT', `groups/lab/members/${username}`));
    expect((await api('GET', 'groups/lab/members')).body.items).toEqual([{ username }]);
    expect((await api('GET', `users/${username}`)).body).toMatchObject({
      groups: ['lab'],
      roles: ['ROLE_A'],
    });

    await guard.watches(access);
    await api('PUT', 'groups/lab/roles/ROLE_B');
    await has('ROLE_A', 'ROLE_B');
    expect((await api('DELETE', `users/${username}/roles/ROLE_A`)).status).toBe(409);
    await api('DELETE', 'groups/lab/roles/ROLE_A');
    await has('ROLE_B');
    await db.run(`DELETE FROM ${members}`);
    await has();

    await api('PUT', `groups/lab/members/${username}`);
    await api('PUT', 'groups/lab/roles/ROLE_C');
    await api('PUT', `users/${username}/roles/ROLE_B`);
    await has('ROLE_B', 'ROLE_C');
    await api('DELETE', 'groups/lab');
    await has('ROLE_B');
    expect((await api('GET', 'groups')).body).toEqual({ items: [], next: null });
    expect((await api('GET', 'audit?type=group_joined')).body.items).toMatchObject([
      { username, detail: 'lab' },
      { username },
    ]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('do not pass to someone who gets the id in SQL', async () => {
    const uaa = await startUaa(dialect);
    const [api, { username }] = [await adminApi(uaa), await uaa.newUser()];
    await api('POST', 'groups', { name: 'admins', roles: ['ROLE_UAA_ADMIN'] });
    await api('PUT', `groups/admins/members/${username}`);
    await uaa.db.run("UPDATE user SET username = 'eve'");
    expect((await api('GET', 'users/eve')).body).toMatchObject({ roles: [], groups: [] });
    expect((await api('DELETE', `groups/admins/members/${username}`)).status).toBe(204);
    expect((await api('DELETE', `groups/admins/members/${username}`)).status).toBe(404);
  });
});
