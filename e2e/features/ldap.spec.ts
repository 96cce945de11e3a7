import { describeEachDatabase, describeWith, times } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { privateCa } from '../support/certificates.js';
import { callCommand } from '../support/command.js';
import { atLocalhost, pathOf, signedInAs, SoftPasskey } from '../support/factors.js';
import { startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';
import { groupDn, personDn, startSlapd } from '../support/slapd.js';
import { UserAgent } from '../support/user-agent.js';

const rolesOf = async (uaa: Uaa, token: string) => (await uaa.check(token)).body.authorities?.sort();

it.each([
  [{ LDAP_USER_BASE: '' }, 'LDAP_USER_BASE'],
  [{ LDAP_BIND_DN: 'cn=x' }, 'go together'],
  [{ LDAP_URL: 'ldap://127.0.0.1/dc=x' }, 'LDAP_USER_BASE'],
  [{ LDAP_USER_FILTER: '(uid=*)' }, '{0}'],
  [{ LDAP_USER_FILTER: '(&(uid={0})(x)' }, 'is not a filter'],
  [{ LDAP_GROUP_ROLES: 'it=ROLE_UAA_ADMIN' }, 'LDAP_GROUP_BASE'],
  [{ LDAP_GROUP_BASE: 'dc=x', LDAP_GROUP_ROLES: 'it' }, 'LDAP_GROUP_ROLES'],
  [{ LDAP_ID_ATTRIBUTE: 'a b' }, 'name of an attribute'],
])('stops the start with %j', async (env, cause) => {
  await expect(
    startUaa('sqlite', { LDAP_URL: 'ldap://127.0.0.1', LDAP_USER_BASE: 'dc=x', ...env }),
  ).rejects.toThrow(cause);
});

describeWith('slapd', 'openssl')('with OpenLDAP', () => {
  describeEachDatabase('a user', (dialect) => {
    it('gets one account, has the roles of their groups, and ends with their entry', async () => {
      const slapd = await startSlapd();
      slapd.addPerson('ann');
      for (const group of ['admin', 'Domain Users', 'x\\,ROLE_ROOT']) slapd.addGroup(group, 'ann');
      slapd.modify(`dn: ${groupDn('admin')}\nchangetype: modify\nadd: cn\ncn: uaa_admin`);
      if (dialect !== 'sqlite')
        slapd.modify(
          `dn: ou=long,${slapd.env.LDAP_GROUP_BASE}\nobjectClass: groupOfNames\ncn: ${'x'.repeat(300)}\nmember: ${personDn('ann')}`,
        );
      const uaa = await startUaa(dialect, slapd.env);
      const admin = await administrationOf(uaa);
      const logins = await times(3, () => uaa.login(' ANN '));
      expect(logins.map(({ status }) => status)).toEqual([200, 200, 200]);
      expect((await admin.userQueries.search('', { limit: 50 })).items).toMatchObject([
        { username: 'ann', name: 'Person ann', email: 'ann@acme.test', emailVerified: false },
      ]);
      const { access_token, refresh_token } = logins[0].body;
      expect(await rolesOf(uaa, access_token)).toEqual(['ROLE_ADMIN', 'ROLE_DOMAIN USERS']);

      await admin.users.grantRole(TESTER, 'ann', 'ROLE_LOCAL');
      slapd.remove(groupDn('admin'));
      const refreshed = (await uaa.refresh(refresh_token)).body.access_token;
      expect(await rolesOf(uaa, refreshed)).toEqual(['ROLE_DOMAIN USERS', 'ROLE_LOCAL']);

      const { browser, page } = await signedInAs(uaa.url, 'ann');
      expect(pathOf(page)).toBe('/');
      slapd.remove(personDn('ann'));
      slapd.addPerson('ann', 'her-successor');
      expect((await uaa.refresh(refresh_token)).body.error).toBe('invalid_grant');
      expect((await uaa.check(refreshed)).status).toBe(400);
      expect(pathOf(await browser.visit(`${uaa.url}/account`))).toBe('/login');
      expect((await uaa.login('ann', 'her-successor')).body.error).toBe('invalid_grant');
    });
  });

  it('never binds with an empty password, nor by a name that is not spelled out', async () => {
    const slapd = await startSlapd();
    for (const uid of ['ann lee', 'o(d)d*$&']) slapd.addPerson(uid);
    const uaa = await startUaa('sqlite', { ...slapd.env, LDAP_USER_FILTER: '|(uid={0})(mail={0})' });
    const { browser, page } = await signedInAs(uaa.url, 'nobody');
    for (const password of ['', ' ', 'wrong'])
      expect((await browser.signIn(page, 'ann lee', password)).url).toContain('error');
    for (const name of [
      '*',
      'ann*',
      'ann lee)(uid=*',
      'ann  lee',
      'ａnn lee',
      'ann\\20lee',
      '\\',
      'x'.repeat(5000),
    ])
      expect([name, (await uaa.login(name)).body.error]).toEqual([name, 'invalid_grant']);
    for (const name of ['o(d)d*$&', 'annlee@acme.test', 'ann lee'])
      expect((await uaa.login(name)).status).toBe(200);
    expect(await uaa.db.select('SELECT username FROM user ORDER BY 1')).toEqual([
      { username: 'ann lee' },
      { username: 'o(d)d*$&' },
    ]);
  });

  it('never takes over a local user, and never gets a local password', async () => {
    const slapd = await startSlapd();
    for (const uid of ['ann', 'bob']) slapd.addPerson(uid, 'of-the-directory');
    slapd.addGroup('admin', 'ann');
    const env = { ...slapd.env, LDAP_USER_FILTER: '(|(uid={0})(mail={0}))', LDAP_TRUST_EMAIL: 'true' };
    const { uaa, admin, addUser, post, mail } = await startWithMail('sqlite', env);
    await addUser('Ann');
    for (const name of ['ann', 'ann@acme.test'])
      expect((await uaa.login(name, 'of-the-directory')).status).toBe(400);
    expect(await rolesOf(uaa, (await uaa.login('ann')).body.access_token)).toBeUndefined();

    expect((await uaa.login('bob', 'of-the-directory')).status).toBe(200);
    await expect(admin.users.setPassword(TESTER, 'bob', PASSWORD)).rejects.toThrow('in the directory');
    await post('/forgot-password', { email: 'bob@acme.test' });
    expect(await mail.next('bob@acme.test')).toMatchObject({
      subject: expect.stringContaining('no password'),
      link: undefined,
    });
    await uaa.db.run(`UPDATE user SET password = '{noop}${PASSWORD}' WHERE username = 'bob'`);
    expect((await uaa.login('bob')).status).toBe(400);
    expect((await (await startUaa(uaa.db)).login('bob')).status).toBe(400);
  });

  it("lets nobody take a colleague's name, by their own address or through a provider", async () => {
    const [slapd, provider] = [await startSlapd(), await mockProvider()];
    for (const uid of ['ann', 'bob']) slapd.addPerson(uid);
    const uaa = await startUaa('sqlite', {
      ...slapd.env,
      ...provider.env(),
      LDAP_USER_FILTER: '(|(uid={0})(mail={0}))',
    });
    await provider.signIn(new UserAgent(), uaa.url, { sub: 'x', preferred_username: 'ann' });
    const { refresh_token } = (await uaa.login('ann')).body;
    slapd.modify(`dn: ${personDn('bob')}\nchangetype: modify\nreplace: mail\nmail: ann`);
    expect((await uaa.refresh(refresh_token)).status).toBe(200);
    expect((await uaa.check((await uaa.login('ann')).body.access_token)).body.user_name).toBe('ann');
  });

  it('stops the refresh of someone whom the filter no longer lets in', async () => {
    const slapd = await startSlapd();
    slapd.addPerson('ann');
    const uaa = await startUaa('sqlite', {
      ...slapd.env,
      LDAP_USER_FILTER: '(&(mail={0}@acme.test)(sn=Lee))',
    });
    const { refresh_token } = (await uaa.login('ann')).body;
    expect((await uaa.refresh(refresh_token)).status).toBe(200);
    slapd.modify(`dn: ${personDn('ann')}\nchangetype: modify\nreplace: sn\nsn: Other`);
    expect((await uaa.refresh(refresh_token)).status).toBe(400);
  });

  it('follows a new name, and shuts the passkey of someone who has left', async () => {
    const slapd = await startSlapd();
    slapd.addPerson('ann');
    const uaa = await startUaa('sqlite', slapd.env);
    const [{ browser, url }, key] = [atLocalhost(uaa), new SoftPasskey()];
    await signedInAs(url, 'ann', browser);
    slapd.modify(`dn: ${personDn('ann')}\nchangetype: modrdn\nnewrdn: uid=anne\ndeleteoldrdn: 1`);
    expect(pathOf(await browser.visit(`${url}/account`))).toBe('/account');
    expect((await signedInAs(url, 'anne', browser)).page.text).toContain('>ann<');
    await key.use(browser, await browser.visit(`${url}/account/passkey`));
    const byPasskey = async (guest = atLocalhost(uaa).browser) =>
      (await key.use(guest, await guest.visit(`${url}/login`))).status;
    expect(await byPasskey()).toBe(200);
    slapd.remove(personDn('anne'));
    expect(await byPasskey()).toBe(400);
  });

  it('answers an outage with 503, which costs no token and no try', async () => {
    const slapd = await startSlapd();
    slapd.addPerson('ann');
    const uaa = await startUaa('sqlite', { ...slapd.env, UAA_GUESS_LIMIT: '2', LDAP_TIMEOUT_MS: '1000' });
    const { refresh_token } = (await uaa.login('ann')).body;
    const { browser } = await signedInAs(uaa.url, 'ann');
    const local = await uaa.newUser();
    for (const fail of [slapd.freeze, slapd.stop]) {
      await fail();
      const answers = await Promise.all([
        uaa.login('ann'),
        uaa.refresh(refresh_token),
        signedInAs(uaa.url, 'ann').then(({ page }) => page),
      ]);
      for (const { status, headers } of answers) expect([status, headers['retry-after']]).toEqual([503, '1']);
      expect(answers[2].text).toContain('name="password"');
      expect((await uaa.login(local.username)).status).toBe(200);
    }
    expect((await browser.submit(await browser.visit(`${uaa.url}/logout`))).text).toContain('signed out');
    await slapd.start();
    for (const wrong of [{ LDAP_BIND_PASSWORD: 'wrong' }, { LDAP_USER_BASE: 'ou=typo,dc=acme,dc=test' }]) {
      expect((await (await startUaa(uaa.db, { ...slapd.env, ...wrong })).refresh(refresh_token)).status).toBe(
        503,
      );
      const { stdout } = await callCommand(['doctor'], {
        env: { DATABASE_URL: uaa.db.url, ...slapd.env, ...wrong },
      });
      expect(stdout).toMatch(/LDAP_USER_BASE cannot be read.*(password is wrong|no such entry)/);
    }
    expect([(await uaa.login('ann')).status, (await uaa.refresh(refresh_token)).status]).toEqual([200, 200]);
  });

  it('uses TLS or StartTLS with a checked certificate, and never falls back', async () => {
    const ca = privateCa();
    const servers = [ca.sign('right', 'IP:127.0.0.1'), ca.sign('elsewhere.test'), undefined];
    const statuses = [];
    for (const certificate of servers) {
      const slapd = await startSlapd(certificate);
      slapd.addPerson('ann');
      const tls = { LDAP_URL: slapd.tlsUrl };
      for (const env of [
        { LDAP_CA: ca.cert },
        { ...tls, LDAP_CA: ca.certText },
        { LDAP_START_TLS: 'true' },
        tls,
      ])
        statuses.push((await (await startUaa('sqlite', { ...slapd.env, ...env })).login('ann')).status);
    }
    expect(statuses).toEqual([200, 200, ...Array(10).fill(503)]);
  });
});
