import { createDatabase, describeEachDatabase } from '@nest-uaa/test-support';
import { TESTER } from '../support/admin.js';
import { providerOf } from '../support/interleaving.js';
import { startUaa } from '../support/services.js';
import { statementCounter } from '../support/statements.js';

const ADOPTED = `CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(99), enabled boolean,
    mail varchar(50), confirmed char(1));
  CREATE TABLE authorities (username varchar(50), authority varchar(50))`;

function fileOf(header: string, count: number, row: (index: number) => string) {
  return Buffer.from([header, ...Array.from({ length: count }, (_, index) => row(index))].join('\n'));
}

describeEachDatabase('work in bulk', (dialect) => {
  it.each(['our', 'adopted'])(
    'imports 400 users of every kind into %s tables in a few statements',
    async (whose) => {
      const db = await createDatabase(dialect);
      if (whose === 'adopted') await db.run(ADOPTED);
      const uaa = await startUaa(
        db,
        whose === 'our' ? {} : { UAA_USER_TABLES: 'user.email=mail,user.email_verified=confirmed' },
      );
      const count = statementCounter(uaa);
      const file = (subjects: string) =>
        fileOf(
          'username,enabled,roles,groups,group_roles,email,email_verified,sub',
          400,
          (n) =>
            `u${n},${n % 4 === 0},R${n},g${n},"[[""g${n}"",""G${n}""]]",u${n}@example.com,true,${subjects}${n}`,
        );
      const load = async (subjects: string) => {
        expect(
          await providerOf(uaa, 'UserImport').run(TESTER, file(subjects), { invite: true }),
        ).toMatchObject({ problems: [] });
      };
      expect(await count(() => load('first'))).toBeLessThan(90);
      // The names and addresses are now claimed by users who are gone.
      await db.run(whose === 'our' ? 'DELETE FROM user_role; DELETE FROM `user`' : 'DELETE FROM users');
      expect(await count(() => load('second'))).toBeLessThan(90);
      const directory = providerOf(uaa, 'UserDirectory');
      expect([await directory.get('u396'), await directory.get('u399')]).toMatchObject([
        { enabled: true, groups: ['g396'], subject: 'second396', emailVerified: true },
        { enabled: false, roles: expect.arrayContaining(['R399', 'G399']) },
      ]);
      if (whose === 'adopted')
        expect(await db.select('SELECT 1 FROM users WHERE NOT enabled')).toHaveLength(300);
    },
  );

  it('changes a group of 600 in a few statements', async () => {
    const uaa = await startUaa(dialect);
    await providerOf(uaa, 'UserImport').run(
      TESTER,
      fileOf('username,hash,groups', 600, (n) => `u${n},,all`),
    );
    const [groups, count] = [providerOf(uaa, 'GroupsService'), statementCounter(uaa)];
    const changes = {
      add: () =>
        groups.add(
          TESTER,
          'wide',
          Array.from({ length: 100 }, (_, n) => `ROLE_${n}`),
        ),
      grant: () => groups.grantRole(TESTER, 'all', 'ROLE_UAA_ADMIN'),
      revoke: () => groups.revokeRole(TESTER, 'all', 'ROLE_UAA_ADMIN'),
      'grant again': () => groups.grantRole(TESTER, 'all', 'ROLE_UAA_ADMIN'),
      leave: () => groups.leave(TESTER, 'all', 'u1'),
      join: () => groups.join(TESTER, 'all', 'u1'),
      rename: () => groups.rename(TESTER, 'all', 'everyone'),
      delete: () => groups.delete(TESTER, 'everyone'),
    };
    for (const [name, change] of Object.entries(changes))
      expect([name, await count(change)]).toEqual([
        name,
        { asymmetricMatch: (sent: number) => sent > 3 && sent < 25 },
      ]);
    expect(await providerOf(uaa, 'UserDirectory').get('u1')).toMatchObject({ roles: [], groups: [] });
  });
});
