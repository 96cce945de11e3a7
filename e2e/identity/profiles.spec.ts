import { text } from 'node:stream/consumers';
import { call, createDatabase, describeEachDatabase, times } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { startWithMail } from '../support/mail.js';
import { PASSWORD, startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const UAA_USER_ATTRIBUTES = JSON.stringify([
  { name: 'department', claim: 'dept', scope: 'work' },
  { name: 'nickname', claim: 'nickname', editable: true },
]);
const ANN = { username: 'ann', password: PASSWORD, email: 'Ann@example.com', emailVerified: true };

describeEachDatabase('a profile', (dialect) => {
  it('has an address that only one account can verify, and that signs in only while it is verified', async () => {
    const uaa = await startUaa(dialect);
    const api = await adminApi(uaa);
    await times(5, (index) =>
      api('POST', 'users', { ...ANN, username: `user${index}`, emailVerified: false }),
    );
    expect((await uaa.login(ANN.email)).status).toBe(400);
    const answers = await times(5, (index) => api('PATCH', `users/user${index}`, { emailVerified: true }));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409, 409]);
    const { username } = answers.find(({ status }) => status === 200).body;
    for (const typed of [' ANN@EXAMPLE.COM ', `${username} `])
      expect((await uaa.login(typed)).status).toBe(200);
    expect((await api('GET', 'users?search=ann@example.com')).body.items).toMatchObject([{ username }]);
    expect((await api('PATCH', `users/${username}`, { email: 'new@example.com' })).body.emailVerified).toBe(
      false,
    );
    expect((await api('POST', 'users', ANN)).status).toBe(201);
  });

  it('does not pass to someone who gets the id in SQL', async () => {
    const uaa = await startUaa(dialect);
    const { users, userQueries } = await administrationOf(uaa);
    await users.add(TESTER, ANN);
    await users.setPassword(TESTER, 'ann', 'a-second-one');
    await uaa.db.run("UPDATE user SET username = 'renamed'");
    expect((await userQueries.get('renamed')).emailVerified).toBe(true);
    await uaa.db.run("UPDATE user SET username = 'eve', password = '{noop}other'");
    expect((await userQueries.get('eve')).email).toBeNull();
    expect((await users.add(TESTER, ANN)).username).toBe('ann');
  });

  it("lives in an adopted table's columns", async () => {
    const db = await createDatabase(dialect);
    await db.run(`CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(99), enabled boolean,
        mail varchar(30) UNIQUE, confirmed char(1), dept varchar(20));
      CREATE TABLE authorities (username varchar(50), authority varchar(50));
      INSERT INTO users VALUES ('old', '{noop}${PASSWORD}', TRUE, 'Old@example.com', 'Y', 'Sales');
      INSERT INTO authorities VALUES ('old', 'ROLE_A')`);
    const env = {
      UAA_USER_TABLES: 'user.email=mail,user.email_verified=confirmed',
      UAA_USER_ATTRIBUTES: '[{"name":"department","column":"dept"}]',
    };
    const uaa = await startUaa(db, env);
    const api = await adminApi(uaa);
    expect((await uaa.login(dialect === 'sqlite' ? 'Old@example.com' : 'old@example.com')).status).toBe(200);
    expect((await api('PATCH', 'users/old', { name: 'Old One' })).body).toMatchObject({
      name: 'Old One',
      emailVerified: true,
      attributes: { department: 'Sales' },
    });
    expect(
      (await api('POST', 'users', { ...ANN, email: 'Old@example.com', emailVerified: false })).body.error,
    ).toBe('email_taken');
    // SQLite enforces no lengths.
    if (dialect !== 'sqlite')
      expect(
        (await api('POST', 'users', { ...ANN, email: `${'a'.repeat(30)}@example.com` })).body.field,
      ).toBe('email');
    await api('POST', 'users', ANN);
    await api('PATCH', 'users/old', { email: 'new@example.com', attributes: { department: null } });
    expect(await db.select('SELECT mail, confirmed, dept FROM users ORDER BY username')).toEqual([
      { mail: ANN.email, confirmed: 'Y', dept: null },
      { mail: 'new@example.com', confirmed: 'N', dept: null },
    ]);
    for (const column of ['absent', 'password', 'enabled'])
      await expect(startUaa(db, { UAA_USER_TABLES: `user.name=${column}` })).rejects.toThrow(
        `users.${column}`,
      );
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('reaches the ID token and /userinfo by scope', async () => {
    const uaa = await startUaa(dialect, { UAA_USER_ATTRIBUTES });
    const api = await adminApi(uaa);
    const more = {
      name: 'Ann 李 😀',
      givenName: 'Ann',
      familyName: '李',
      picture: 'https://example.com/a.png',
      locale: 'zh_cn',
    };
    const added = await api('POST', 'users', {
      ...ANN,
      ...more,
      attributes: { department: 'R&D', nickname: 'Annie' },
    });
    expect(added.body).toMatchObject({ ...more, locale: 'zh-CN', emailVerified: true });
    await api('POST', 'groups', { name: 'staff' });
    await api('PUT', 'groups/staff/members/ann');
    const app = await webClient(uaa, { scope: 'openid,profile,email,groups,work' });
    const byScope = {
      '': {},
      profile: {
        name: more.name,
        given_name: 'Ann',
        family_name: '李',
        picture: more.picture,
        locale: 'zh-CN',
        nickname: 'Annie',
      },
      email: { email: ANN.email, email_verified: true },
      'groups work': { groups: ['staff'], dept: 'R&D' },
    };
    for (const [scope, claims] of Object.entries(byScope)) {
      const tokens = await app.tokens('ann', { scope: `openid ${scope}` });
      const userinfo = (await call(`${uaa.url}/userinfo`, { bearer: tokens.access_token })).body;
      expect(userinfo).toEqual({ sub: added.body.subject, preferred_username: 'ann', ...claims });
      expect(decodeJwt(tokens.id_token)).toMatchObject(userinfo);
    }
  });

  it('is exported whole by a command whose settings declare no attributes', async () => {
    const uaa = await startUaa(dialect, { UAA_USER_ATTRIBUTES });
    const api = await adminApi(uaa);
    await api('POST', 'users', { ...ANN, attributes: { department: 'Sales' } });
    const { userExport } = await administrationOf({ env: { DATABASE_URL: uaa.db.url } });
    expect(await text(userExport.run(TESTER))).toMatch(/,attribute\.department,.*\r\nann,.*,Sales,.*\r\n$/);
  });
});

describe('a profile', () => {
  it('is refused by field, and then nothing changes', async () => {
    const api = await adminApi(await startUaa('sqlite', { UAA_USER_ATTRIBUTES }));
    await api('POST', 'users', { username: 'ann', password: PASSWORD });
    const faults = {
      email: 'a b@example.com',
      picture: 'javascript:alert(1)',
      locale: 'Deutsch',
      name: 'a\nb',
      attributes: { other: 'x' },
      emailVerified: true,
    };
    for (const [field, value] of Object.entries(faults))
      expect(await api('PATCH', 'users/ann', { enabled: false, [field]: value })).toMatchObject({
        status: 400,
        body: { field },
      });
    expect((await api('GET', 'users/ann')).body.enabled).toBe(true);
    await expect(
      startUaa('sqlite', { UAA_USER_ATTRIBUTES: '[{"name":"x","claim":"email"}]' }),
    ).rejects.toThrow('sets itself');
  });

  it('is edited by its user, except for what only an administrator may set', async () => {
    const { admin, post, addUser, signedIn } = await startWithMail('sqlite', { UAA_USER_ATTRIBUTES });
    await addUser('ann', { attributes: { department: 'Sales' } });
    const form = {
      action: 'profile',
      fullName: '<Ann>',
      locale: 'de',
      email: 'x@example.com',
      'attribute.nickname': 'A',
      'attribute.department': 'Board',
    };
    expect((await post('/account', form, await signedIn('ann'))).text).toMatch(
      /Ihr Profil ist gespeichert.*&lt;Ann&gt;/s,
    );
    expect(await admin.userQueries.get('ann')).toMatchObject({
      email: 'ann@example.com',
      attributes: { department: 'Sales', nickname: 'A' },
    });
    expect((await admin.audit.list({ type: 'profile_changed' })).items).toMatchObject([
      { detail: 'name, locale, nickname' },
    ]);
  });

  it('keeps the typed name after a wrong password, out of the address', async () => {
    const [uaa, browser] = [await startUaa(), new UserAgent()];
    const page = await browser.signIn(await browser.visit(`${uaa.url}/login`), 'zoë"; x', 'wrong');
    expect(page.url).toBe(`${uaa.url}/login?error`);
    expect(page.text).toContain('value="zoë&quot;; x"');
    expect((await browser.visit(page.url)).text).not.toContain('zoë');
  });
});
