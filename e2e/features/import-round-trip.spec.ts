import { text } from 'node:stream/consumers';
import {
  createDatabase,
  describeEachDatabase,
  type TestDatabase,
  type TestDialect,
} from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { TESTER } from '../support/admin.js';
import { runCommand } from '../support/command.js';
import { addApp, signedInAs } from '../support/factors.js';
import { providerOf } from '../support/interleaving.js';
import { PASSWORD, startUaa, type Variables } from '../support/services.js';

const HASH = bcrypt.hashSync(PASSWORD, 4);
const ATTRIBUTES = { UAA_USER_ATTRIBUTES: '[{"name":"a_b"},{"name":"ab"}]' };

async function start(where: TestDialect | TestDatabase = 'sqlite', env: Variables = {}) {
  const uaa = await startUaa(where, env);
  const load = (file: string, options = {}) =>
    providerOf(uaa, 'UserImport').run(TESTER, Buffer.from(file), options);
  return {
    uaa,
    load,
    faultsOf: async (file: string, options = {}) =>
      (await load(file, options)).problems.map(({ message }) => message),
    exported: () => text(providerOf(uaa, 'UserExport').run(TESTER, { withHashes: true })),
    user: (username: string) => providerOf(uaa, 'UserQueries').get(username),
  };
}

const pieces = fc.constantFrom(
  ...[
    ' ',
    '\u00a0',
    ',',
    ';',
    '|',
    '"',
    "'",
    '=',
    '+',
    '-',
    '@',
    '＝',
    '\\',
    '0',
    '1.5',
    'true',
    '{json}',
    '["',
  ],
  ...['a', 'B', 'ROLE_', 'é', 'e\u0301', '李', '😀'],
);
const awkward = fc.array(pieces, { maxLength: 4 }).map((parts) => parts.join(''));
const name = fc
  .oneof(
    awkward,
    fc.tuple(awkward, fc.constantFrom('\t', '\r\n')).map((parts) => parts.join('')),
  )
  .filter((each) => each.trim() !== '');
const optional = <Value>(value: fc.Arbitrary<Value>) => fc.option(value, { freq: 3 });
// MySQL's keys ignore spaces at the end.
const names = fc.uniqueArray(name, { maxLength: 3, selector: (each) => each.trimEnd() });
const person = fc.record({
  around: fc.tuple(awkward, awkward),
  subject: fc.tuple(awkward, awkward),
  hash: optional(
    fc.constantFrom(
      HASH,
      `{bcrypt}${HASH}`,
      `${HASH}  `,
      HASH.replace('$2b', '$2y'),
      `{MD5}${'5f'.repeat(16)}`,
    ),
  ),
  state: fc.record({
    isDisabled: fc.boolean(),
    mustVerifyEmail: fc.boolean(),
    mustChangePassword: fc.boolean(),
  }),
  roles: names,
  groups: fc.uniqueArray(fc.nat(19), { maxLength: 3 }),
  email: optional(
    fc.constantFrom('a#@example.com', "'=#@example.com", '+#@EXAMPLE.com', ' B#@bücher.example'),
  ),
  isVerified: fc.boolean(),
  texts: fc.record({ name: optional(name), givenName: optional(name), familyName: optional(name) }),
  locale: optional(fc.constantFrom('de', 'de_CH', 'ZH-cn')),
  picture: optional(fc.constant('https://example.com/a,b;c?d=%22')),
  attributes: fc.record({ a_b: name, ab: name }, { requiredKeys: [], noNullPrototype: true }),
});

describeEachDatabase('an export that is imported', (dialect) => {
  it('gives back every value exactly, also those that only SQL can store', async () => {
    const [from, to] = [await start('sqlite', ATTRIBUTES), await start(dialect, ATTRIBUTES)];
    const seed = { sqlite: 1, mysql: 2, postgres: 3 }[dialect];
    const groups = fc
      .sample(fc.tuple(awkward, awkward, names), { seed, numRuns: 20 })
      .map(([before, after, roles], n) => ({ name: `${before}g${n}x${after}`, roles }));
    const people = fc
      .sample(person, { seed, numRuns: 300 })
      .map(({ around, subject, email, ...each }, n) => ({
        username: around.join(`u${n}x`),
        subject: subject.join(`s${n}x`),
        passwordHash: each.hash,
        ...each.state,
        roles: each.roles.toSorted(),
        groups: each.groups.map((index) => groups[index].name).sort(),
        allRoles: [
          ...new Set([...each.roles, ...each.groups.flatMap((index) => groups[index].roles)]),
        ].sort(),
        profile: {
          ...each.texts,
          email: email?.replace('#', String(n)) ?? null,
          emailVerified: email !== null && each.isVerified,
          locale: each.locale,
          picture: each.picture,
          attributes: each.attributes,
        },
      }));
    // The stores check nothing, and so stand in for SQL.
    const store = (provider: string, { uaa } = from) => providerOf(uaa, provider);
    await store('ChangeLog').transaction(async (change) => {
      const users = await store('UserLifecycleStore').insert(change, people);
      const stored = await store('GroupStore').add(change, groups);
      for (const [index, user] of users.entries()) {
        const { profile, roles, groups: joined } = people[index];
        await store('ProfileStore').insert(change, [{ user, profile }]);
        await store('RoleStore').link(
          change,
          roles.map((role) => ({ userId: user.id, role })),
        );
        await store('GroupStore').addMembers(
          change,
          stored.flatMap((group) => (joined.includes(group.name) ? { group, user } : [])),
        );
      }
    });

    expect(await to.load(await from.exported())).toMatchObject({ users: 300, problems: [] });

    for (const wanted of people) {
      const user = await store('UserStore', to).findBySubject(wanted.subject);
      expect({
        username: user.username,
        subject: user.subject,
        passwordHash: user.passwordHash ?? null,
        isDisabled: !user.isEnabled && !user.isWaiting,
        mustVerifyEmail: user.mustVerifyEmail,
        mustChangePassword: user.mustChangePassword,
        roles: user.roles.flatMap((role) => (role.isInherited ? [] : role.name)).sort(),
        groups: (await store('GroupStore', to).namesOf(user)).sort(),
        allRoles: user.roles.map((role) => role.name).sort(),
        profile: await store('ProfileStore', to).of(user),
      }).toEqual(wanted);
    }
  });

  it("keeps a user's sub in their tokens, and gives it to nobody else", async () => {
    const [from, to] = [await start(), await start(dialect)];
    const { username, subject } = await from.uaa.newUser();
    const file = await from.exported();
    await to.load(file);
    expect((await to.uaa.check((await to.uaa.login(username)).body.access_token)).body.sub).toBe(subject);
    const another = file.replace(`\n${username},`, '\neve,');
    expect(await to.faultsOf(another)).toEqual([
      expect.stringMatching(/^sub is or was another account's.* eve /),
    ]);
    await providerOf(to.uaa, 'UsersService').delete(TESTER, username);
    expect(await to.faultsOf(another)).toEqual([expect.stringMatching(/^sub is or was/)]);
    expect(await to.faultsOf(file)).toEqual([]);
    expect((await providerOf(to.uaa, 'UserStore').findBySubject(subject)).username).toBe(username);
    expect(await to.faultsOf('username,hash,sub\nann,,7\nbob,,7')).toEqual(['sub repeats the one on line 2']);
    await Promise.allSettled(['cy', 'di', 'ed'].map((each) => to.load(`username,hash,sub\n${each},,8`)));
    expect(await to.uaa.db.select("SELECT 1 FROM uaa_subject WHERE subject = '8'")).toHaveLength(1);
  });

  it("keeps the roles and groups of Spring's tables apart, and a user who was never looked up gets one sub", async () => {
    const db = await createDatabase(dialect);
    await db.run(`CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(99), enabled boolean);
      CREATE TABLE authorities (username varchar(50), authority varchar(50));
      CREATE TABLE \`groups\` (id bigint PRIMARY KEY, group_name varchar(50) NOT NULL);
      CREATE TABLE group_authorities (group_id bigint NOT NULL, authority varchar(50) NOT NULL);
      CREATE TABLE group_members (id bigint PRIMARY KEY, username varchar(50) NOT NULL, group_id bigint NOT NULL);
      INSERT INTO users VALUES ('ann', '${HASH}', TRUE); INSERT INTO authorities VALUES ('ann', 'ROLE_ADMIN ASSISTANTS');
      INSERT INTO \`groups\` VALUES (1, 'Sales, EU'); INSERT INTO group_authorities VALUES (1, 'ROLE_SALES');
      INSERT INTO group_members VALUES (1, 'ann', 1)`);
    const [from, to] = [await start(db), await start()];
    await to.load(await from.exported());
    expect(await to.user('ann')).toMatchObject({
      subject: (await from.user('ann')).subject,
      groups: ['Sales, EU'],
    });
    expect((await to.user('ann')).roles.sort()).toEqual(['ROLE_ADMIN ASSISTANTS', 'ROLE_SALES']);
    await providerOf(to.uaa, 'GroupsService').leave(TESTER, 'Sales, EU', 'ann');
    expect((await to.user('ann')).roles).toEqual(['ROLE_ADMIN ASSISTANTS']);
    if (dialect !== 'sqlite')
      expect(await from.faultsOf(`username,hash,roles\n${'x'.repeat(51)},,\nbob,,${'R'.repeat(51)}`)).toEqual(
        ['username must be at most 50 characters', 'role must be at most 50 characters'],
      );
  });
});

describe('an import', () => {
  it('refuses by name whoever would arrive weaker or locked out', async () => {
    const [from, to] = [await start(), await start()];
    for (const username of ['plain', 'careful', 'linked']) await from.uaa.register(username);
    await addApp(from.uaa, (await signedInAs(from.uaa.url, 'careful')).browser);
    const identities = providerOf(from.uaa, 'IdentitiesService');
    const accounts = providerOf(from.uaa, 'IdentityAccounts');
    const at = (provider: string, subject: string) => ({
      provider,
      issuer: provider,
      subject,
      login: subject,
      profile: {},
      roles: [],
      groups: [],
    });
    await identities.link(TESTER, await providerOf(from.uaa, 'UserStore').named('linked'), at('google', '1'));
    await accounts.create(TESTER, at('google', '2'), 'social', {});
    await accounts.create(TESTER, at('corp', '3'), 'employee', { flag: 'is_externally_managed' });
    await accounts.create(TESTER, at('LDAP', '4'), 'listed', { flag: 'has_external_password' });
    const withoutHashes = await runCommand(['user', 'export'], { env: from.uaa.env });
    expect(withoutHashes.stderr).toMatch(/will refuse.*: 5\. /);
    for (const file of [await from.exported(), withoutHashes.stdout])
      expect(await to.faultsOf(file, { invite: file === withoutHashes.stdout })).toEqual([
        ...(file === withoutHashes.stdout ? ['email is required for an invitation'] : []),
        ...[
          'careful has a second factor',
          "linked has a provider's sign-in",
          "social has a provider's sign-in",
          "employee has a provider's sign-in",
          'listed has an LDAP account',
        ].map((start) => expect.stringMatching(`^${start}, .*database copy$`)),
      ]);
    expect(await to.uaa.db.select('SELECT 1 FROM user')).toEqual([]);
  });

  it('refuses what would mean something else here', async () => {
    const { uaa, load, faultsOf } = await start('sqlite', {
      UAA_DEMO: 'false',
      UAA_UNMARKED_PASSWORDS: 'noop',
    });
    await providerOf(uaa, 'GroupsService').add(TESTER, 'staff', ['ROLE_ADMIN']);
    const file = [
      'username,password_hash,groups,group_roles,must_verify_email,roles',
      'ann,,staff,"[[""staff""]]"',
      'bob,,new,"[[""new"",""A""]]"',
      'cy,,new,"[[""new"",""B""]]"',
      'di,,,,true',
      `ed,${'5f'.repeat(16)}`,
      'flo,,,,,{json}ROLE_A',
      '{json}"a\\u202eb",',
    ];
    expect(await faultsOf(file.join('\n'))).toEqual(
      [
        /^the group staff gives other roles here than ann had/,
        /^the group new gives other roles here than cy had/,
        /^di must still verify their address, and would be locked out/,
        /^password_hash would be taken as the password itself/,
        /^roles must be JSON/,
        /^username must not contain control/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    await expect(load('username,hash,attribute.team\nann,,Sales')).rejects.toThrow('does not declare');
  });

  it('takes neither a row that was cut off nor a footer for a user', async () => {
    const [from, to] = [await start(), await start()];
    await from.load(`username,hash,must_change_password\nann,${HASH},true`);
    const cutOff = (await from.exported()).replace(/,true,,,[^,]+$/, '');
    for (const file of [cutOff, 'username,hash,roles\nann,\nTotal: 1'])
      expect(await to.faultsOf(file)).toEqual([expect.stringContaining('too few cells')]);
  });

  it('reads an export of release 0.2.0, and says what is ambiguous in it', async () => {
    const { uaa, load, faultsOf, user } = await start();
    const header = '\ufeffusername,roles,enabled,password_hash,groups\r\n';
    const unclear = [
      `bob,ROLE_ADMIN ASSISTANTS,true,${HASH},`,
      `cy,"ROLE_A;ROLE_B",true,${HASH},`,
      `di,,true,${HASH},"Sales, EU"`,
      ` ed,,true,${HASH},`,
      `flo,,true,$2a$04$NoPasswordOfTheirOwn..${'a'.repeat(31)},`,
    ];
    expect(await faultsOf(header + unclear.join('\r\n'))).toEqual(
      [
        /^roles may be one/,
        /^roles may be one/,
        /^groups may be one/,
        /^username has a space/,
        /^flo has a provider's sign-in or an LDAP/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(await load(`${header}'=ann,ROLE_A ROLE_B,true,${HASH},R&D|Sales EU\r\n`)).toEqual({
      users: 1,
      problems: [],
      notices: [expect.stringContaining('second factors')],
    });
    expect(await user('=ann')).toMatchObject({ roles: ['ROLE_A', 'ROLE_B'], groups: ['R&D', 'Sales EU'] });
    expect((await uaa.login('=ann')).status).toBe(200);
    // The two ways out that the refusal names.
    await load(`${header.replace('roles', 'authorities')}bob,read write,true,,`);
    await load(`${header}cy,{json}["read write"],true,,`);
    expect([(await user('bob')).roles, (await user('cy')).roles]).toEqual([
      ['read', 'write'],
      ['read write'],
    ]);
  });
});
