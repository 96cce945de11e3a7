import { runDoctor } from '@nest-uaa/auth-service';
import {
  call,
  createDatabase,
  describeEachDatabase,
  describeEachServer,
  describeWith,
  eventually,
  type ServerDialect,
  type TestDatabase,
} from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { startGuard } from '../support/guard.js';
import { PASSWORD, startUaa, withDemanded } from '../support/services.js';

const HASH = bcrypt.hashSync(PASSWORD, 4);
const UUID = '0f8fad5b-d9cb-469f-a165-70867728950e';
const HEX = UUID.replaceAll('-', '');
const USUAL = {
  id: 'bigint',
  value: '7',
  shown: 7 as unknown,
  name: 'varchar(50)',
  password: 'varchar(99)',
  flag: 'smallint',
  on: '1',
  generated: '',
  table: '',
};

async function adopted(dialect: ServerDialect, shape: Partial<typeof USUAL>) {
  const { id, value, name, password, flag, on, generated, table } = { ...USUAL, ...shape };
  const db = await createDatabase(dialect);
  await db.run(`CREATE TABLE \`user\` (id ${id} ${generated} PRIMARY KEY, password ${password}, username ${name} UNIQUE, enabled ${flag} NOT NULL) ${table};
    CREATE TABLE role (id ${id} ${generated} PRIMARY KEY, name ${name}) ${table};
    CREATE TABLE user_role (user_id ${id}, role_id ${id}) ${table};
    INSERT INTO user VALUES (${value}, '${HASH}', 'zoë', ${on}); INSERT INTO role VALUES (${value}, 'ROLE_A');
    INSERT INTO user_role VALUES (${value}, ${value})`);
  return db;
}

const blockersOf = async ({ url }: TestDatabase) =>
  (await runDoctor(withDemanded({ DATABASE_URL: url }))).findings
    .filter(({ level }) => level === 'blocker')
    .map(({ message }) => message);

function worksWith(dialect: ServerDialect) {
  return async (shape: Partial<typeof USUAL>) => {
    const db = await adopted(dialect, shape);
    expect(await blockersOf(db)).toEqual([]);
    const uaa = await startUaa(db);
    const admin = await adminApi(uaa);
    const token = (await uaa.login('zoë')).body.access_token;
    expect((await uaa.check(token)).body).toMatchObject({ user_name: 'zoë', authorities: ['ROLE_A'] });
    expect((await admin('GET', 'users?search=zo')).body.items).toMatchObject([
      { id: String(shape.shown ?? USUAL.shown), username: 'zoë' },
    ]);

    // The database itself compares the users whose tokens are cached.
    const guard = await startGuard(uaa);
    await guard.watches(token);
    await db.run("UPDATE role SET name = 'ROLE_a'");
    await eventually(async () =>
      expect((await guard.validator.validate(token)).authorities).toEqual(['ROLE_a']),
    );
    await db.run("UPDATE role SET name = 'ROLE_A'");
    await guard.stop();

    const [added, { users }] = [await uaa.newUser(), await administrationOf(uaa)];
    for (const role of ['ROLE_A', 'ROLE_B']) await users.grantRole(TESTER, added.username, role);
    await users.revokeRole(TESTER, added.username, 'ROLE_A');
    expect((await uaa.check(added.access)).body.authorities).toEqual(['ROLE_B']);
    await users.setPassword(TESTER, 'zoë', 'another-password');
    expect((await uaa.login('zoë', 'another-password')).status).toBe(200);
    for (const isEnabled of [false, true]) {
      await users.setEnabled(TESTER, 'zoë', isEnabled);
      expect((await uaa.login('zoë', 'another-password')).status).toBe(isEnabled ? 200 : 400);
    }
    // Without the table's own flag, the state is in a table of ours, joined by the id as text.
    await db.run('ALTER TABLE `user` DROP COLUMN enabled');
    await users.setEnabled(TESTER, 'zoë', false);
    expect((await uaa.login('zoë', 'another-password')).body.error_description).toBe('User is disabled');
    await users.delete(TESTER, added.username);
    expect(await db.select('SELECT 1 FROM user')).toHaveLength(1);
  };
}

describeWith('mysql')('adopted tables on MariaDB', () => {
  const generated = 'AUTO_INCREMENT';
  it.each([
    { id: 'binary(16)', value: `x'${HEX}'`, shown: UUID, password: 'binary(60)', flag: 'bit(1)' },
    {
      id: 'varbinary(36)',
      value: `'${UUID}'`,
      shown: UUID,
      name: 'varbinary(50)',
      password: 'binary(80)',
      flag: 'binary(1)',
      on: "'Y'",
    },
    {
      id: 'uuid',
      value: `'${UUID}'`,
      shown: UUID,
      password: 'blob',
      flag: "enum('true','false')",
      on: "'true'",
    },
    {
      id: 'char(32)',
      value: `'${HEX}'`,
      shown: HEX,
      name: 'char(50)',
      password: 'char(60)',
      table: 'CHARSET latin1',
    },
    {
      id: 'int(8) unsigned zerofill',
      generated,
      flag: 'decimal(3,2)',
      table: 'CHARSET utf8 COLLATE utf8_bin ENGINE MyISAM',
    },
    { generated, flag: "enum('N','Y')", on: "'Y'" },
    { generated, password: 'text', table: 'CHARSET utf16' },
  ])('work with %j', worksWith('mysql'));

  it.each([
    [{ id: 'binary(12)', value: `x'${HEX.slice(8)}'` }, /user\.id holds bytes/],
    [{ flag: "enum('active','disabled')" }, /user\.enabled is an enum without/],
    [{ name: 'binary(50)' }, /user\.username is BINARY/],
  ])('with %j are refused by name', async (shape, message) => {
    const db = await adopted('mysql', shape);
    expect(await blockersOf(db)).toContainEqual(expect.stringMatching(message));
    await expect(startUaa(db)).rejects.toThrow(message);
  });

  it('whose collations do not mix are refused by name', async () => {
    const db = await adopted('mysql', { id: 'char(36)', table: 'COLLATE utf8mb4_general_ci' });
    await db.run('ALTER TABLE user_role CONVERT TO CHARSET utf8mb4 COLLATE utf8mb4_unicode_ci');
    expect(await blockersOf(db)).toEqual([expect.stringMatching(/user_role cannot be joined.*collations/)]);
  });

  it('may keep clients in JSON and binary columns', async () => {
    const uaa = await startUaa('mysql');
    await uaa.db.run(
      'ALTER TABLE oauth_client_details MODIFY client_secret binary(60), MODIFY additional_information json, MODIFY scope blob',
    );
    await uaa.addClient({
      client_id: 'old',
      client_secret: HASH,
      additional_information: '{"token_format":"jwt"}',
    });
    const { body } = await uaa.token({ grant_type: 'client_credentials' }, `old:${PASSWORD}`);
    expect(body).toMatchObject({ scope: 'read write', access_token: expect.stringMatching(/^eyJ/) });
  });
});

describeEachServer('an adopted table', (dialect) => {
  it('with an enum for its flag, and no row to learn from, gets the right labels', async () => {
    const db = await createDatabase(dialect);
    if (dialect === 'postgres') await db.run("CREATE TYPE flag AS ENUM ('n', 'y')");
    const flag = dialect === 'postgres' ? 'flag' : "enum('n','y')";
    await db.run(
      `CREATE TABLE user (id ${dialect === 'postgres' ? 'serial' : 'bigint AUTO_INCREMENT'} PRIMARY KEY, password text, username varchar(50), enabled ${flag})`,
    );
    const uaa = await startUaa(db);
    const { username } = await uaa.newUser();
    await (await administrationOf(uaa)).users.setEnabled(TESTER, username, false);
    expect(await db.select('SELECT enabled FROM user')).toEqual([{ enabled: 'n' }]);
  });

  it('of clients whose ids are bytes is refused by name', async () => {
    const db = await createDatabase(dialect);
    await db.run(
      `CREATE TABLE oauth_client_details (client_id ${dialect === 'postgres' ? 'bytea' : 'binary(32)'} PRIMARY KEY)`,
    );
    expect(await blockersOf(db)).toEqual([expect.stringContaining('client_id holds bytes')]);
    await expect(startUaa(db)).rejects.toThrow('client_id holds bytes');
  });
});

describeWith('postgres')('adopted tables on PostgreSQL', () => {
  it.each([
    { id: 'uuid', value: `'${UUID}'`, shown: UUID, password: 'char(80)', flag: 'boolean', on: 'true' },
    { id: 'bytea', value: `'\\x${HEX}'`, shown: UUID, password: 'bytea', flag: 'char(1)', on: "'Y'" },
    {
      id: 'integer',
      generated: 'GENERATED BY DEFAULT AS IDENTITY',
      name: 'char(50)',
      flag: 'bit(1)',
      on: "'1'",
    },
    { id: 'text COLLATE "POSIX"', value: "'seven'", shown: 'seven', name: 'text' },
  ])('work with %j', worksWith('postgres'));

  it('are found under names in any case, quoted or not', async () => {
    const db = await createDatabase('postgres');
    await db.run(`CREATE TYPE kind AS ENUM ('person', 'robot');
      CREATE TABLE "AppUser" ("Id" serial PRIMARY KEY, "userName" text, passWord text, "accountNonLocked" boolean NOT NULL,
        "Kind" kind NOT NULL, tags text[] NOT NULL, extra jsonb NOT NULL, seen timestamptz NOT NULL);
      CREATE TABLE AppRole (id serial, name text); CREATE TABLE user_role (userId int, role_id int)`);
    const uaa = await startUaa(db, {
      UAA_USER_TABLES: 'user=AppUser, user.password=passWord, role=AppRole, user_role.user_id=userId',
    });
    const { username, access } = await uaa.newUser();
    await (await administrationOf(uaa)).users.grantRole(TESTER, username, 'ROLE_X');
    expect((await uaa.check(access)).body.authorities).toEqual(['ROLE_X']);
    await db.run('UPDATE "AppUser" SET "accountNonLocked" = false');
    expect((await uaa.login(username)).body.error_description).toBe('User is disabled');
  });

  it('that make no ids say so, and those that cannot be joined are refused by name', async () => {
    const db = await adopted('postgres', {});
    expect((await (await startUaa(db)).register('new')).body.error_description).toContain(
      'user.id does not generate ids',
    );
    await db.run('ALTER TABLE user_role ALTER user_id TYPE text');
    expect(await blockersOf(db)).toEqual([
      expect.stringMatching(/user_role cannot be joined.*text = bigint/),
    ]);
  });
});

describeEachDatabase("more redirect URIs than Spring's column holds", (dialect) => {
  const many = Array.from(
    { length: 100 },
    (_, index) => `https://branch-${index}.preview.app.test/login/oauth2/code/uaa`,
  );

  it.each([[many], [[`https://app.test/${'x'.repeat(300)}`]]])(
    'all work, until they are removed',
    async (redirectUris) => {
      const uaa = await startUaa(dialect);
      const admin = await adminApi(uaa);
      const accepts = async (uri: string) => {
        uaa.clock.advance(4);
        const query = new URLSearchParams({
          response_type: 'code',
          client_id: 'web',
          scope: 'openid',
          prompt: 'none',
          redirect_uri: uri,
        });
        return (await call(`${uaa.url}/oauth/authorize?${query}`)).headers.location?.startsWith(uri) ?? false;
      };
      const last = redirectUris.at(-1)!;
      expect(
        (await admin('POST', 'clients', { clientId: 'web', scopes: ['openid'], redirectUris })).status,
      ).toBe(201);
      expect((await admin('PATCH', 'clients/web', { name: 'Web' })).body.redirectUris).toEqual(redirectUris);
      expect((await admin('GET', 'clients/web')).body.redirectUris).toEqual(redirectUris);
      expect([
        await accepts(redirectUris[0]),
        await accepts(last),
        await accepts('https://more-in-uaa-redirect-uris.invalid'),
      ]).toEqual([true, true, false]);

      await uaa.db.run(
        "UPDATE oauth_client_details SET web_server_redirect_uri = 'https://only.test/cb' WHERE client_id = 'web'",
      );
      expect([await accepts('https://only.test/cb'), await accepts(last)]).toEqual([true, false]);
      await admin('DELETE', 'clients/web');
      expect(await uaa.db.select('SELECT 1 FROM uaa_redirect_uris')).toEqual([]);
    },
  );
});
