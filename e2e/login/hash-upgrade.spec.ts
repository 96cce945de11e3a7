import { createHash } from 'node:crypto';
import {
  createDatabase,
  describeEachDatabase,
  eventually,
  type TestDatabase,
  times,
} from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { administrationOf, TESTER } from '../support/admin.js';
import { Gate, providerOf } from '../support/interleaving.js';
import { PASSWORD, startUaa, type Uaa, type Variables } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';

const md5 = (text: string) => `{MD5}${createHash('md5').update(text).digest('hex')}`;
const WEAK = md5(PASSWORD);
const OURS = expect.stringMatching(/^\{bcrypt\}\$2a\$04\$.{53}$/);
const HELD_BACK = { UAA_UPGRADE_PASSWORDS: 'false' };

const addUser = (db: TestDatabase, name = 'ann', hash = WEAK) =>
  db.run(`INSERT INTO user (username, password) VALUES ('${name}', '${hash}')`);
const hashOf = async (db: TestDatabase, name = 'ann') =>
  (await db.select(`SELECT password FROM user WHERE username = '${name}'`))[0].password;
const works = async (uaa: Uaa, { body }: { body: { access_token?: string } }) =>
  (await uaa.check(body.access_token ?? 'none')).status === 200;

it('upgrades what is weaker than our hash, and nothing that ours would weaken', async () => {
  const uaa = await startUaa('sqlite', { UAA_BCRYPT_COST: '5' });
  const long = 'x'.repeat(73);
  const cases: [stored: string, password: string, becomes?: string][] = [
    ['{noop}password', 'password', '{bcrypt}$2a$05$'],
    [md5('cafe\u0301'), 'café', '{bcrypt}$2a$05$'],
    [
      '{sha256}97cde38028ad898ebc02e690819fa220e88c62e0699403e94fff291cfffaf8410849f27605abcbc0',
      'password',
      '{bcrypt}$2a$05$',
    ],
    [
      '$argon2id$v=19$m=4096,t=3,p=1$c2l4dGVlbi1ieXRlLXNsdA$GQULJKZDDtecQ8iNHMIOmDX8PyJ+i3c+/Wv5jtIDvP8',
      'password',
      '$2a$05$',
    ],
    [bcrypt.hashSync('password', 4), 'password', '$2a$05$'],
    [bcrypt.hashSync('password', 5), 'password'],
    [bcrypt.hashSync('password', 6), 'password'],
    [md5(long), long],
    // bcrypt would take it with anything after it.
    [md5(long.slice(1)), long.slice(1)],
  ];
  for (const [index, [stored, password, becomes]] of cases.entries()) {
    const name = `user${index}`;
    await addUser(uaa.db, name, stored);
    expect([(await uaa.login(name, 'wrong')).status, await hashOf(uaa.db, name)]).toEqual([400, stored]);
    const first = await uaa.login(name, password);
    const now = String(await hashOf(uaa.db, name));
    expect(becomes ? now.slice(0, -53) : now).toBe(becomes ?? stored);
    expect([await works(uaa, await uaa.login(name, password)), await works(uaa, first)]).toEqual([
      true,
      true,
    ]);
    expect(await hashOf(uaa.db, name)).toBe(now);
  }
});

describe('where another server may read the table', () => {
  const USERS = 'CREATE TABLE user (id integer PRIMARY KEY, username text, password text)';
  it.each<[string, string, Variables]>([
    ['users from before the first start', `${USERS}; INSERT INTO user VALUES (9, 'old', '')`, {}],
    [
      'clients from before it',
      "CREATE TABLE oauth_client_details (client_id text); INSERT INTO oauth_client_details VALUES ('old')",
      {},
    ],
    ["Spring's token table", 'CREATE TABLE oauth_access_token (token_id text, user_name text)', {}],
    ["Spring's key", '', { UAA_JWT_SECRET: 'a-secret-that-spring-has-signed-with' }],
    ['a mapping', '', { UAA_USER_TABLES: 'user=user' }],
    ['passwords without a prefix', '', { UAA_UNMARKED_PASSWORDS: 'MD5' }],
  ])('going by %s, a hash stays until the operator says otherwise', async (_sign, script, env) => {
    const db = await createDatabase('sqlite');
    await db.run(script);
    await (await startUaa(db, env)).stop();
    await addUser(db);
    const restarted = await startUaa(db, env);
    expect([(await restarted.login('ann')).status, await hashOf(db)]).toEqual([200, WEAK]);
    await (await startUaa(db, { ...env, UAA_UPGRADE_PASSWORDS: 'true' })).login('ann');
    expect(await hashOf(db)).toEqual(OURS);
  });
});

describeEachDatabase('an upgrade', (dialect) => {
  it('ends nothing and loses nothing, and leaves no fingerprint of the weak hash with the user', async () => {
    const before = await startUaa(dialect, HELD_BACK);
    const { db } = before;
    await addUser(db);
    const old = await before.login('ann');
    const user = await providerOf(before, 'UserStore').findByName('ann');
    const [{ password_mark: fingerprint }] = await db.select('SELECT password_mark FROM uaa_subject');
    await (await administrationOf(before)).users.editProfile(TESTER, 'ann', { name: 'Ann' });
    const kind = { name: 'recover', lifeMs: 3_600_000 };
    const link = await providerOf(before, 'LinkStore').add(user, kind);
    const browser = new UserAgent();
    await browser.signIn(await browser.visit(`${before.url}/login`), 'ann');

    const after = await startUaa(db);
    await after.login('ann');
    expect(await hashOf(db)).toEqual(OURS);
    expect(await providerOf(after, 'LinkStore').find(link, [kind])).toBeDefined();
    for (const table of ['subject', 'profile', 'session', 'authorization']) {
      const fingerprints = new Set(
        (await db.select(`SELECT * FROM uaa_${table}`)).map((row) => row.password_mark),
      );
      expect([table, fingerprints.size, fingerprints.has(fingerprint)]).toEqual([table, 1, false]);
    }
    // As the sweep does after a week.
    await db.run('DELETE FROM uaa_used_once');
    expect((await before.check(old.body.access_token)).body.sub).toBe(user.subject);
    expect((await browser.visit(`${before.url}/account`)).text).toContain('Ann');
    const refreshed = await after.refresh(old.body.refresh_token);
    expect(await works(after, refreshed)).toBe(true);
    expect(await db.select('SELECT 1 FROM uaa_account WHERE signed_out_at IS NOT NULL')).toEqual([]);

    await db.run(`UPDATE user SET password = '${md5('another')}'`);
    after.clock.advance(10);
    await eventually(async () => expect(await works(after, refreshed)).toBe(false));
  });

  it.each<[string, Variables]>([
    ['upgrades too', {}],
    ['does not', HELD_BACK],
  ])('spares a login that is under way at a replica that %s', async (_what, env) => {
    const slow = await startUaa(dialect, env);
    const quick = await startUaa(slow.db);
    await addUser(slow.db);
    await slow.clientToken();
    const { releases, answers } = await new Gate().after(slow, 'firstMatch').hold([() => slow.login('ann')]);
    const first = await quick.login('ann');
    const hash = await hashOf(slow.db);
    releases[0]();
    const [second] = await answers;
    expect([await works(quick, first), await works(quick, second), await hashOf(slow.db)]).toEqual([
      true,
      true,
      hash,
    ]);
    // As the sweep does after a week.
    await slow.db.run('DELETE FROM uaa_used_once');
    expect(await works(quick, await quick.refresh(second.body.refresh_token))).toBe(true);
  });

  it.each(['the command', 'SQL'])('gives way to a password that %s sets meanwhile', async (way) => {
    const uaa = await startUaa(dialect);
    await addUser(uaa.db);
    const { users } = await administrationOf(uaa);
    const { releases, answers } = await new Gate().after(uaa, 'hash').hold([() => uaa.login('ann')]);
    if (way === 'SQL') await uaa.db.run(`UPDATE user SET password = '${md5('a-new-password')}'`);
    else await users.setPassword(TESTER, 'ann', 'a-new-password');
    releases[0]();
    const [late] = await answers;
    const logins = [late, await uaa.login('ann'), await uaa.login('ann', 'a-new-password')];
    expect(await Promise.all(logins.map((each) => works(uaa, each)))).toEqual([false, false, true]);
  });

  const REFUSING = {
    sqlite: ["SELECT RAISE(ABORT, 'no')", 'SELECT RAISE(IGNORE)'].map(
      (body) => `CREATE TRIGGER kept BEFORE UPDATE ON \`user\` BEGIN ${body}; END`,
    ),
    mysql: [
      "CREATE TRIGGER kept BEFORE UPDATE ON user FOR EACH ROW SIGNAL SQLSTATE '45000'",
      'ALTER TABLE user MODIFY password varchar(60)',
    ],
    postgres: [
      'CREATE RULE kept AS ON UPDATE TO "user" DO INSTEAD NOTHING',
      'ALTER TABLE user ALTER password TYPE varchar(60)',
    ],
  };
  it.each(REFUSING[dialect])(
    'that the table refuses fails no login, and is not tried at each: %s',
    async (script) => {
      const first = await startUaa(dialect);
      await first.stop();
      await addUser(first.db);
      await first.db.run(script);
      const uaa = await startUaa(first.db);
      const hash = jest.spyOn(providerOf(uaa, 'PasswordHasher'), 'hash');
      const logins = [await uaa.login('ann'), await uaa.login('ann')];
      expect(await Promise.all(logins.map((each) => works(uaa, each)))).toEqual([true, true]);
      expect([await hashOf(uaa.db), hash.mock.calls.length]).toEqual([WEAK, 1]);
    },
  );

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it("leaves the user's browsers known, which a new password does not", async () => {
    const uaa = await startUaa(dialect, HELD_BACK);
    await addUser(uaa.db);
    const signIn = async (browser: UserAgent, password?: string) =>
      (await browser.signIn(await browser.visit(`${uaa.url}/login`), 'ann', password)).status;
    const known = new UserAgent();
    await signIn(known);
    await (await startUaa(uaa.db)).login('ann');
    expect(await hashOf(uaa.db)).toEqual(OURS);
    await times(10, (index) => uaa.login('ann', `wrong${index}`));
    expect([await signIn(new UserAgent()), await signIn(known)]).toEqual([429, 200]);
    await uaa.db.run(`UPDATE user SET password = '${md5('another')}'`);
    expect(await signIn(known, 'another')).toBe(429);
    uaa.clock.advance(301);
    await signIn(known, 'another');
    await times(10, (index) => uaa.login('ann', `wrong${index}`));
    expect(await signIn(known, 'another')).toBe(200);
  });
});
