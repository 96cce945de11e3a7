// What ends the sign-ins of someone in the directory, and which roles it can give.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { describeEachDatabase, describeWith, later, TestClock, times } from '@nest-uaa/test-support';
import { decodeJwt } from 'jose';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { storeAsEarlierRelease } from '../support/earlier-identities.js';
import { atLocalhost, pathOf, signedInAs, SoftPasskey } from '../support/factors.js';
import { NEW_PASSWORD, startWithMail } from '../support/mail.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';
import { groupDn, personDn, startSlapd } from '../support/slapd.js';
import { webClient } from '../support/web-client.js';

const rolesOf = async (uaa: Uaa, token: string) => (await uaa.check(token)).body.authorities?.sort();
const ldapTime = (secondsAhead: number) =>
  new Date(Date.now() + secondsAhead * 1000).toISOString().replace(/[-:T]|\.\d+/g, '');

async function withAnn({
  hasPolicy = false,
  readsPasswords = false,
  hidesIds = false,
  loadsPolicy = false,
} = {}) {
  const slapd = await startSlapd(undefined, { hasPolicy, hidesIds, loadsPolicy });
  slapd.addPerson('ann');
  return { slapd, env: { ...slapd.env, ...(!readsPasswords && slapd.asReader) } };
}

async function signedInTwice(uaa: Uaa) {
  const [tokens, { browser }] = [(await uaa.login('ann')).body, await signedInAs(uaa.url, 'ann')];
  return {
    ...tokens,
    refreshes: async () => (await uaa.refresh(tokens.refresh_token)).status === 200,
    hasSession: async () => pathOf(await browser.visit(`${uaa.url}/account`)) === '/account',
  };
}

/** A way to the directory. `held` gives the function that lets the answer to that text through. */
async function holdingAnswerTo(text: string, port: number) {
  const server = createServer((client) => {
    const directory = connect(port, '127.0.0.1');
    client.on('error', () => directory.destroy()).on('close', () => directory.destroy());
    let holds = false;
    directory.on('error', () => client.destroy());
    directory.on('data', (data) =>
      holds ? server.emit('held', () => client.write(data)) : client.write(data),
    );
    client.on('data', (data) => {
      holds = data.includes(text);
      directory.write(data);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => server.close());
  const held = once(server, 'held').then(([release]) => release);
  return { url: `ldap://127.0.0.1:${(server.address() as AddressInfo).port}`, held };
}

describeWith('slapd')('with OpenLDAP', () => {
  it("no token works 15 minutes after its user's entry is gone, whatever its client says", async () => {
    const { slapd, env } = await withAnn();
    const uaa = await startUaa('sqlite', env);
    const client = await webClient(uaa, { access_token_validity: 0 }, { token_format: 'jwt' });
    const [opaque, code] = [(await uaa.login('ann')).body, await client.code('ann')];
    const goneAt = uaa.clock.now() / 1000;
    slapd.remove(personDn('ann'));
    uaa.clock.advance(100);
    const { access_token: jwt } = (await client.exchange(code)).body;
    expect(decodeJwt(jwt).exp).toBeLessThanOrEqual(goneAt + 900);
    expect(opaque.expires_in).toBeGreaterThan(890);
    uaa.clock.advance(800);
    for (const token of [opaque.access_token, jwt]) expect((await uaa.check(token)).status).toBe(400);
    expect((await uaa.refresh(opaque.refresh_token)).status).toBe(400);
    expect((await uaa.login((await uaa.newUser()).username)).body.expires_in).toBeGreaterThan(43_000);
  });

  describe.each([
    ['its password policy will date the first change', { hasPolicy: true }, false],
    ['a password policy is loaded, and not used', { loadsPolicy: true }, false],
    ['the search account reads the hash', { readsPasswords: true }, true],
    ['only the entry shows a change', {}, false],
  ])('where %s', (_case, options, tellsApart) => {
    it.each(['refreshes', 'hasSession'])(
      'a new password ends every sign-in, at the first that %s',
      async (check) => {
        const { slapd, env } = await withAnn(options);
        const uaa = await startUaa('sqlite', env);
        const before = await signedInTwice(uaa);
        expect((await uaa.login('ann', 'a-wrong-guess')).status).toBe(400);
        if (tellsApart) slapd.set('ann', 'sn', 'Married');
        expect([await before.hasSession(), await before.refreshes()]).toEqual([true, true]);
        const { access_token } = (await uaa.login('ann')).body;

        slapd.set('ann', 'userPassword', NEW_PASSWORD);
        expect(await before[check]()).toBe(false);
        expect((await uaa.check(access_token)).status).toBe(400);
        expect([await before.hasSession(), await before.refreshes()]).toEqual([false, false]);
        expect((await uaa.refresh((await uaa.login('ann', NEW_PASSWORD)).body.refresh_token)).status).toBe(
          200,
        );
      },
    );
  });

  describeEachDatabase('a user', (dialect) => {
    it('who signs in with a new password, at two replicas at once, ends only what the old one opened', async () => {
      const { slapd, env } = await withAnn({ hasPolicy: true });
      const uaa = await startUaa(dialect, env);
      const [replica, before] = [await startUaa(uaa.db, env), await signedInTwice(uaa)];
      slapd.set('ann', 'userPassword', NEW_PASSWORD);
      const logins = await times(4, (index) => [uaa, replica][index % 2].login('ann', NEW_PASSWORD));
      expect((await uaa.check(before.access_token)).status).toBe(400);
      for (const { body } of logins) expect((await uaa.refresh(body.refresh_token)).status).toBe(200);
    });

    it('of an earlier release loses our roles and long tokens, which the doctor tells first', async () => {
      const { slapd, env } = await withAnn({ hasPolicy: true });
      for (const group of ['uaa_admin', 'staff']) slapd.addGroup(group, 'ann');
      const uaa = await startUaa(dialect, { ...env, LDAP_GROUP_ROLES: 'uaa_admin=ROLE_UAA_ADMIN' });
      await uaa.addClient({ client_id: 'old', client_secret: 's', authorized_grant_types: 'password' });
      const ann = (await uaa.login('ann')).body;
      await uaa.db.run("UPDATE uaa_token SET expires_at = expires_at + 42300000 WHERE kind = 'access'");
      await storeAsEarlierRelease(uaa);
      await uaa.db.run("DELETE FROM uaa_migration WHERE name LIKE 'LdapTokenLifetimes%'");
      slapd.set('ann', 'telephoneNumber', '1');

      const { stdout } = await callCommand(['doctor'], { env: { ...uaa.env, LDAP_GROUP_ROLES: '' } });
      expect(stdout).toMatch(/LDAP_GROUP_ROLES=uaa_admin=ROLE_UAA_ADMIN.*"ann"/s);
      expect(stdout).toMatch(/last\s+15\s+minutes.*refresh_token.*"old"/s);
      expect(await rolesOf(uaa, ann.access_token)).toEqual(['ROLE_STAFF', 'ROLE_UAA_ADMIN']);
      const upgraded = await startUaa(uaa.db, env, { clock: uaa.clock });
      expect(await rolesOf(upgraded, ann.access_token)).toEqual(['ROLE_STAFF']);
      uaa.clock.advance(901);
      expect((await upgraded.check(ann.access_token)).status).toBe(400);
      expect((await upgraded.refresh(ann.refresh_token)).status).toBe(200);
    });

    it('of an earlier release loses only the sign-ins that are older than their password', async () => {
      const { slapd, env } = await withAnn({ hasPolicy: true });
      const uaa = await startUaa(dialect, env);
      uaa.clock.advance(-60);
      const older = await signedInTwice(uaa);
      uaa.clock.advance(120);
      const newer = await signedInTwice(uaa);
      slapd.set('ann', 'userPassword', NEW_PASSWORD);
      await storeAsEarlierRelease(uaa);
      expect([await older.hasSession(), await older.refreshes()]).toEqual([false, false]);
      expect([await newer.hasSession(), await newer.refreshes()]).toEqual([true, true]);
    });
  });

  it('another change signs nobody out once the policy has dated a password, and the doctor tells the difference', async () => {
    const { slapd, env } = await withAnn({ hasPolicy: true });
    const uaa = await startUaa('sqlite', env);
    const isTold = async () =>
      /nothing\s+of\s+their\s+password/.test((await callCommand(['doctor'], { env: uaa.env })).stdout);
    expect(await isTold()).toBe(true);
    slapd.set('ann', 'userPassword', PASSWORD);
    const before = await signedInTwice(uaa);
    slapd.set('ann', 'sn', 'Married');
    expect([await before.refreshes(), await isTold()]).toEqual([true, false]);
  });

  it('a login with the old password that is answered late opens nothing, and ends nothing', async () => {
    const { slapd, env } = await withAnn({ readsPasswords: true });
    const uaa = await startUaa('sqlite', env);
    await uaa.login('ann');
    const proxy = await holdingAnswerTo(PASSWORD, Number(new URL(env.LDAP_URL).port));
    const late = (await startUaa(uaa.db, { ...env, LDAP_URL: proxy.url })).login('ann');
    const release = await proxy.held;
    slapd.set('ann', 'userPassword', NEW_PASSWORD);
    const { access_token } = (await uaa.login('ann', NEW_PASSWORD)).body;
    release();
    expect([(await late).status, (await uaa.check(access_token)).status]).toEqual([400, 200]);
  });

  it('a passkey signs in at the first try after a new password', async () => {
    const { slapd, env } = await withAnn({ hasPolicy: true });
    const uaa = await startUaa('sqlite', env);
    const [{ browser, url }, key, guest] = [atLocalhost(uaa), new SoftPasskey(), atLocalhost(uaa).browser];
    await signedInAs(url, 'ann', browser);
    await key.use(browser, await browser.visit(`${url}/account/passkey`));
    slapd.set('ann', 'userPassword', NEW_PASSWORD);
    expect(pathOf(await key.use(guest, await guest.visit(`${url}/login`)))).toBe('/');
    expect(pathOf(await browser.visit(`${url}/account`))).toBe('/login');
  });

  it.each([
    ['pwdEndTime', ldapTime(-60), 'Bad credentials'],
    ['pwdStartTime', ldapTime(3600), 'Bad credentials'],
    ['pwdAccountLockedTime', '000001010000Z', 'Bad credentials'],
    ['pwdReset', 'TRUE', 'User credentials have expired'],
  ])('%s stops a login, a refresh and a session', async (attribute, value, words) => {
    const { slapd, env } = await withAnn({ hasPolicy: true });
    slapd.set('ann', 'pwdStartTime', ldapTime(-3600));
    slapd.set('ann', 'pwdEndTime', ldapTime(3600));
    const uaa = await startUaa('sqlite', env);
    const before = await signedInTwice(uaa);
    expect([await before.refreshes(), await before.hasSession()]).toEqual([true, true]);
    slapd.set('ann', attribute, value);
    expect((await uaa.login('ann')).body).toEqual({ error: 'invalid_grant', error_description: words });
    expect((await uaa.login('ann', 'wrong')).body.error_description).toBe('Bad credentials');
    expect([await before.refreshes(), await before.hasSession()]).toEqual([false, false]);
    const { page } = await signedInAs(uaa.url, 'ann');
    expect(page.text).toContain(attribute === 'pwdReset' ? 'first change your password' : 'Wrong username');
  });

  it('an end that has come by one clock alone signs nobody out', async () => {
    const { slapd, env } = await withAnn({ hasPolicy: true });
    slapd.set('ann', 'pwdEndTime', ldapTime(3600));
    const [uaa, clock] = [await startUaa('sqlite', env), new TestClock()];
    const before = await signedInTwice(uaa);
    clock.advance(7200);
    const ahead = await startUaa(uaa.db, env, { clock });
    expect((await ahead.refresh(before.refresh_token)).status).toBe(503);
    expect([await before.refreshes(), await before.hasSession()]).toEqual([true, true]);
  });

  it("a lock that a stranger's guesses cause signs nobody out", async () => {
    const uaa = await startUaa('sqlite', (await withAnn({ hasPolicy: true })).env);
    const before = await signedInTwice(uaa);
    for (const guess of ['one', 'two', 'three']) await uaa.login('ann', guess);
    expect((await uaa.login('ann')).status).toBe(400);
    expect([await before.refreshes(), await before.hasSession()]).toEqual([true, true]);
  });

  it('an entry without a lasting id signs in only once the operator has chosen one', async () => {
    const { slapd, env } = await withAnn({ hidesIds: true });
    slapd.set('ann', 'employeeNumber', '17');
    expect((await (await startUaa('sqlite', env)).login('ann')).status).toBe(400);
    const byDn = await startUaa('sqlite', { ...env, LDAP_ID_ATTRIBUTE: 'dn' });
    expect(await (await signedInTwice(byDn)).refreshes()).toBe(true);
    const { stdout } = await callCommand(['doctor'], { env: { ...byDn.env, LDAP_ID_ATTRIBUTE: '' } });
    expect(stdout).toMatch(/LDAP_ID_ATTRIBUTE=dn.*"ann"/s);

    const uaa = await startUaa('sqlite', { ...env, LDAP_ID_ATTRIBUTE: 'employeenumber' });
    expect(await (await signedInTwice(uaa)).refreshes()).toBe(true);
    slapd.remove(personDn('ann'));
    slapd.addPerson('ann');
    slapd.set('ann', 'employeeNumber', '18');
    expect((await uaa.login('ann')).status).toBe(400);
  });

  it('a group gives one of our own roles only through a mapping', async () => {
    const { slapd, env } = await withAnn();
    const dotless = Buffer.from(groupDn('uaa_adm\u0131n')).toString('base64');
    slapd.modify(`dn:: ${dotless}\nobjectClass: groupOfNames\nmember: ${personDn('ann')}`);
    for (const group of ['uaa_admin', 'uaa.admin', 'IT']) slapd.addGroup(group, 'ann');
    const outcomeWith = async (LDAP_GROUP_ROLES: string) => {
      const uaa = await startUaa('sqlite', { ...env, LDAP_GROUP_ROLES });
      const { browser } = await signedInAs(uaa.url, 'ann');
      const roles = await rolesOf(uaa, (await uaa.login('ann')).body.access_token);
      return [(await browser.visit(`${uaa.url}/console`)).status, ...roles];
    };
    expect(await outcomeWith('')).toEqual([403, 'ROLE_IT']);
    expect(await outcomeWith('it=ROLE_UAA_ADMIN')).toEqual([200, 'ROLE_IT', 'ROLE_UAA_ADMIN']);
  });

  it('a role that the directory would give again cannot be revoked here', async () => {
    const { slapd, env } = await withAnn();
    const uaa = await startUaa('sqlite', env);
    const [admin, api] = [await administrationOf(uaa), await adminApi(uaa)];
    await uaa.login('ann');
    for (const role of ['ROLE_BOTH', 'ROLE_LOCAL']) await admin.users.grantRole(TESTER, 'ann', role);
    for (const group of ['staff', 'both']) slapd.addGroup(group, 'ann');
    await uaa.login('ann');
    const revoke = (role: string) => api('DELETE', `users/ann/roles/${role}`);
    for (const role of ['ROLE_STAFF', 'ROLE_BOTH'])
      expect(await revoke(role)).toMatchObject({
        status: 409,
        text: expect.stringContaining('LDAP directory'),
      });
    slapd.remove(groupDn('both'));
    await uaa.login('ann');
    expect([(await revoke('ROLE_BOTH')).status, (await revoke('ROLE_LOCAL')).status]).toEqual([204, 204]);
    expect(await rolesOf(uaa, (await uaa.login('ann')).body.access_token)).toEqual(['ROLE_STAFF']);
  });

  it("no stranger takes a colleague's name before their first login, and a lookalike locks nobody out", async () => {
    const { slapd, env } = await withAnn({ hasPolicy: true });
    slapd.addPerson('bob');
    slapd.set('bob', 'pwdStartTime', ldapTime(3600));
    const { uaa, post } = await startWithMail('sqlite', env);
    for (const username of ['ann', 'ANN', 'ánn', 'bob']) {
      expect((await uaa.register(username)).status).toBe(409);
      expect(
        (await post('/sign-up', { username, email: 'x@example.com', password: NEW_PASSWORD })).status,
      ).toBe(409);
    }
    expect((await uaa.register('josé')).status).toBe(200);
    slapd.addPerson('jose', 'of-the-directory');
    const nameOf = async () =>
      (await uaa.check((await uaa.login('jose', 'of-the-directory')).body.access_token)).body.user_name;
    const name = await nameOf();
    expect([name, await nameOf()]).toEqual([expect.stringMatching(/^jose\d+$/), name]);
    const forStaff = await startUaa('sqlite', {
      ...env,
      LDAP_USER_FILTER: '(&(uid={0})(employeeType=staff))',
    });
    expect((await forStaff.register('ann')).status).toBe(409);
    await slapd.stop();
    expect((await uaa.register('cy')).status).toBe(503);
  });
});
