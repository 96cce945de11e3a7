import { truncateSync } from 'node:fs';
import { Readable } from 'node:stream';
import { createDatabase, describeEachDatabase, temporaryFile } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { runCommand, startCommand } from '../support/command.js';
import { providerOf } from '../support/interleaving.js';
import { startUaa } from '../support/services.js';
import { statementCounter } from '../support/statements.js';

const HEADER = 'username,password_hash,roles\n';
const usersFile = (count: number) =>
  HEADER + Array.from({ length: count }, (_, n) => `user${n},,ROLE_A\n`).join('');

describe('a file past a limit', () => {
  it.each([
    ['commas in its header', '', ',', /^Line 1 is over 100 KB/],
    ['commas in a row', `${HEADER}${'\n'.repeat(30)}`, ',', /^Line 32 is over 100 KB/],
    [
      'commas between quoted line ends',
      `${HEADER}ann,,\n`,
      `${','.repeat(900)}"\n"`,
      /^Line 3 has more than 1000 columns/,
    ],
    ['one cell', `${HEADER}ann,"`, 'x\n', /^Line 2 is over 100 KB, or opens a quote/],
    ['wide headers', '', `username${','.repeat(1000)}\n`, /^Line 1 has more than 1000 columns/],
    ['wide rows', HEADER, `ann${','.repeat(1000)}\n`, /^Line 2 has more than 1000 columns/],
    ['lines', HEADER, '\n', /more than 5000000 lines/],
    ['empty rows of uneven width', `${HEADER}ann,,\n`, ',\n,,\n', /^Line 20003: .* 10000 empty rows/],
    ['faults', HEADER, 'a,b,c,d\n', /^More than 100000 rows are at fault, such as line 2/],
  ])('is refused before the end of its endless %s', async (_what, start, repeated, refusal) => {
    const { userImport } = await administrationOf(await startUaa());
    const piece = Buffer.from(repeated.repeat(Math.ceil(50_000 / repeated.length)));
    function* endless() {
      yield Buffer.from(start);
      for (let size = 0; size < 8_000_000; size += piece.length) yield piece;
      throw new Error('It was read too far');
    }
    await expect(userImport.run(TESTER, () => Readable.from(endless()))).rejects.toThrow(refusal);
  });

  it('is refused by the command, by its size or while its pipe is still open', async () => {
    const { env } = await startUaa();
    const file = temporaryFile('users.csv', HEADER);
    truncateSync(file, 1_000_000_001);
    expect(await runCommand(['user', 'import', file], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('over 1 GB'),
    });
    const piped = startCommand(['user', 'import', '-'], { env, input: null });
    piped.child.stdin.write(HEADER + ','.repeat(2_000_000));
    expect(await piped.finished).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Line 2 is over 100 KB'),
    });
  });

  it('has the line of an overlong value named, while a row just within the limits is read', async () => {
    const { userImport } = await administrationOf(await startUaa());
    const roles = Array.from({ length: 5000 }, (_, n) => `ROLE_${n}`).join(' ');
    const file = `${HEADER}${'a'.repeat(2049)},,\n\nbob,,${'R'.repeat(2049)}\ncy,,${roles}${','.repeat(997)}\n`;
    expect((await userImport.run(TESTER, Buffer.from(file))).problems).toEqual([
      { line: 2, message: 'username has a value of more than 2048 characters' },
      { line: 4, message: 'roles has a value of more than 2048 characters' },
    ]);
  });
});

describeEachDatabase('a long import', (dialect) => {
  it('commits as it goes, and goes on where it was stopped', async () => {
    const uaa = await startUaa(dialect);
    const userImport = providerOf(uaa, 'UserImport');
    const file = usersFile(1100);
    const stored = async () => (await uaa.db.select('SELECT 1 FROM user_role')).length;
    // Between two of its transactions, someone takes a name that is still to come.
    let transactions = 0;
    const log = providerOf(uaa, 'ChangeLog');
    const transaction = log.transaction.bind(log);
    log.transaction = async (...args) => {
      if (++transactions === 2)
        expect([await stored(), (await uaa.register('user1050')).status]).toEqual([500, 200]);
      return transaction(...args);
    };
    await expect(userImport.run(TESTER, Buffer.from(file))).rejects.toThrow(
      /^Lines 1002 to 1101: .* taken\. The 1000 users up to line 1001 were added\. Import the file again/,
    );
    expect((await userImport.run(TESTER, Buffer.from(file))).problems).toEqual([
      { line: 1052, message: 'username is already taken' },
    ]);
    const corrected = Buffer.from(file.replace('user1050', 'renamed'));
    expect(await userImport.run(TESTER, corrected)).toEqual({
      users: 1100,
      problems: [],
      notices: [expect.stringMatching(/unfinished import.*: 1000$/)],
    });
    expect(await stored()).toBe(1100);
    expect((await userImport.run(TESTER, corrected)).problems).toHaveLength(1100);
  });

  it('adds each user once when it is started twice', async () => {
    const uaa = await startUaa(dialect);
    const outcomes = await Promise.allSettled(
      [1, 2].map(() => providerOf(uaa, 'UserImport').run(TESTER, Buffer.from(usersFile(600)))),
    );
    expect(outcomes).toContainEqual({
      status: 'fulfilled',
      value: expect.objectContaining({ problems: [] }),
    });
    expect(await uaa.db.select('SELECT 1 FROM user_role')).toHaveLength(600);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('adds no row that has changed since it was checked', async () => {
    const uaa = await startUaa(dialect);
    const versions = [usersFile(600), usersFile(600).replace('user550,,ROLE_A', 'user550,,ROLE_B')];
    const read = () => Readable.from([Buffer.from(versions.shift()!)]);
    await expect(providerOf(uaa, 'UserImport').run(TESTER, read)).rejects.toThrow(
      /has changed.* The 500 users/,
    );
    expect(await uaa.db.select('SELECT name FROM role')).toEqual([{ name: 'ROLE_A' }]);
  });
});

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
      const userQueries = providerOf(uaa, 'UserQueries');
      expect([await userQueries.get('u396'), await userQueries.get('u399')]).toMatchObject([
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
    expect(await providerOf(uaa, 'UserQueries').get('u1')).toMatchObject({ roles: [], groups: [] });
  });
});
