import { generateKeyPairSync } from 'node:crypto';
import { call, describeEachDatabase, describeWith, times } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { servedRoutes } from '../support/routes.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';
import { csrfIn, UserAgent } from '../support/user-agent.js';

describeWith('chromium')('the console and the account page', () => {
  const open = useChromium();
  const ODD_NAME = '<img src=x onerror=alert(1)>';
  let uaa: Uaa;
  beforeAll(async () => {
    uaa = await startUaa();
    await (
      await administrationOf(uaa)
    ).users.add(TESTER, { username: 'admin', password: PASSWORD }, ['ROLE_UAA_ADMIN']);
    for (const username of ['alice', ODD_NAME]) await uaa.register(username);
    for (let hour = 0; hour < 12; hour++) {
      await times(1 + ((hour * 5) % 7), () => uaa.login('alice'));
      await times(hour % 3, () => uaa.login(ODD_NAME, 'wrong'));
      uaa.clock.advance(3600);
    }
  });

  async function visit(path: string, username: string, options = {}) {
    const { page, complaints } = await open(options);
    await page.goto(uaa.url + path);
    await signIn(page, username);
    const press = async (name: string) => {
      await Promise.all([
        page.waitForEvent('load'),
        page.getByRole('button', { name, exact: true }).first().click(),
      ]);
      return (await page.locator('.notice').allInnerTexts()).join();
    };
    const follow = (name: string) => page.getByRole('link', { name, exact: true }).first().click();
    return { page, complaints, press, follow };
  }

  it('lets an administrator manage users', async () => {
    const { page, complaints, press, follow } = await visit('/console', 'admin');
    expect(await page.locator('dd.failures').innerText()).toBe('12');
    await expectUsable(page, 'console-overview');
    await follow('Users');
    await expectUsable(page, 'console-users');
    expect(await page.locator('tbody').innerText()).toContain(ODD_NAME);
    await page.getByRole('searchbox').fill('lic');
    await press('Search');
    expect(await page.locator('tbody a').allInnerTexts()).toEqual(['alice']);
    await press('Only the start of a username or address');
    expect(await page.innerText('main')).toContain('No user matches');

    await page.getByLabel('Username', { exact: true }).fill('carol');
    await page.getByLabel('Password').fill('tiny');
    expect(await press('Add user')).toContain('at least 6');
    await page.getByLabel('Password').fill(PASSWORD);
    await press('Add user');
    const token = (await uaa.login('carol')).body.access_token;
    await page.getByLabel('Role').fill('ROLE_ADMIN');
    await press('Give');
    expect((await uaa.check(token)).body.authorities).toEqual(['ROLE_ADMIN']);
    await expectUsable(page, 'console-user');
    await press('Revoke');
    expect((await uaa.check(token)).status).toBe(400);
    await press('Disable');
    expect((await uaa.login('carol')).body.error_description).toBe('User is disabled');
    await page.getByLabel('Delete carol for good').check();
    await press('Delete');
    expect(await page.locator('tbody').innerText()).not.toContain('carol');

    await follow('Audit');
    await follow('Next page');
    await expectUsable(page, 'console-audit');
    await page.getByLabel('Event').selectOption('user_deleted');
    await press('Filter');
    expect(await page.locator('tbody tr').allInnerTexts()).toEqual([
      expect.stringMatching(/carol\s+user:admin/),
    ]);
    expect(complaints).toEqual([]);
  });

  it('lets an administrator manage clients and keys, in the dark', async () => {
    const { page, press, follow } = await visit('/console/clients', 'admin', { colorScheme: 'dark' });
    const grant = async () =>
      (
        await uaa.token(
          { grant_type: 'client_credentials' },
          `billing:${await page.locator('.secret').innerText()}`,
        )
      ).body;
    await expectUsable(page, 'console-clients');
    await page.getByRole('link', { name: /^Something else/ }).click();
    await page.getByLabel('Client id').fill('billing');
    await page.getByLabel('Scopes', { exact: true }).fill('read');
    await expectUsable(page, 'console-other-client');
    await press('Add client');
    expect(await grant()).toMatchObject({ scope: 'read' });

    await follow('Show all its settings');
    await page.getByLabel('Scopes', { exact: true }).fill('read write');
    expect(await press('Save')).toBe('The client is saved.');
    await press('Rotate secret');
    expect(await grant()).toMatchObject({ scope: 'read write' });
    await expectUsable(page, 'console-client');
    await follow('Keys');
    expect(await press('Rotate')).toBe('The next key now signs.');
    await expectUsable(page, 'console-keys');
  });

  it('asks only what a kind of app needs, and takes its keys, on a phone', async () => {
    const { page, press, follow } = await visit('/console/clients', 'admin', {
      viewport: { width: 360, height: 700 },
    });
    const tops = await page
      .locator('.sections a')
      .evaluateAll((links) => links.map((link) => link.getBoundingClientRect().top));
    expect(new Set(tops).size).toBe(1);
    await page.getByRole('link', { name: /^Web app/ }).click();
    expect(await page.locator('input:visible').count()).toBe(3);
    await page.getByLabel('Client id').fill('shop');
    await page.getByLabel('Address of the app').fill('shop.example');
    expect(await press('Add client')).toContain('must start with http');
    await expectUsable(page, 'console-new-client');
    await page.getByLabel('Address of the app').fill('https://shop.example');
    await press('Add client');
    expect(await page.locator('.snippet').innerText()).toContain(`issuer: '${uaa.url}'`);
    await expectUsable(page, 'console-added-client');

    await follow('Show all its settings');
    const { publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    await page
      .getByLabel('Public keys, as PEM')
      .fill(publicKey.export({ type: 'spki', format: 'pem' }) as string);
    await page.getByLabel('Must bind its tokens').selectOption('yes');
    for (let count = 0; count < 2; count++) expect(await press('Save')).toBe('The client is saved.');
    expect(await (await administrationOf(uaa)).clientViews.get('shop')).toMatchObject({
      redirectUris: ['https://shop.example/login/callback'],
      requiresDpop: true,
      publicKeys: [publicKey.export({ format: 'jwk' })],
    });
  });

  it('lets an administrator correct the JSON of a client that is refused for it', async () => {
    const damaged = '{"name":"</textarea>","profile":"strict",}';
    await uaa.addClient({ client_id: 'slip', client_secret: 's', additional_information: damaged });
    const grant = async () => (await uaa.token({ grant_type: 'client_credentials' }, 'slip:s')).status;
    const { page, press } = await visit('/console/client?id=slip', 'admin');
    const field = page.getByLabel('Corrected JSON');
    expect([await grant(), await field.inputValue()]).toEqual([401, damaged]);
    await expectUsable(page, 'console-damaged-client');
    expect(await press('Replace it')).toContain('still not a JSON object');
    await field.fill(damaged.replace(',}', '}'));
    expect(await press('Replace it')).toBe('The client is saved.');
    expect([await grant(), await page.getByLabel('Profile').inputValue()]).toEqual([200, 'strict']);
  });

  it('checks a file before it imports it', async () => {
    const { page, press } = await visit('/console/import', 'admin');
    const check = async (text: string) => {
      await page
        .getByLabel('File')
        .setInputFiles({ name: 'users.csv', mimeType: 'text/csv', buffer: Buffer.from(text) });
      return press('Check the file');
    };
    expect(await check('x'.repeat(5_000_000))).toContain('over 1 MB. Use the command');
    await page.goBack();
    expect(await check('x'.repeat(1_100_000))).toContain('over 1 MB');
    expect(await check(`username,password\n${'a,\n'.repeat(300_000)}`)).toContain('more than 10000 rows');
    const rows = (count: number) =>
      Array.from({ length: count }, (_, index) => `staff${index},${PASSWORD}\n`).join('');
    expect(await check(`username,password\n${rows(301)}`)).toContain('more than 300');
    expect(await check(`username,password\n${rows(1)}alice,${PASSWORD}`)).toContain('1 of 2');
    expect(await page.locator('tbody').innerText()).toMatch(/3\s+username is already taken/);
    await page.getByLabel('Everyone must choose').check();
    expect(await check(`username,password,padding\nzoë,${PASSWORD},${'x'.repeat(60_000)}`)).toContain(
      'no faults',
    );
    await expectUsable(page, 'console-import');
    const { userQueries } = await administrationOf(uaa);
    await expect(userQueries.get('zoë')).rejects.toThrow('no user');
    expect(await press('Add these users')).toBe('Users added: 1.');
    expect((await userQueries.get('zoë')).mustChangePassword).toBe(true);
  });

  it('shows a page for an unknown address, and lets someone without the role switch user', async () => {
    const { page, follow } = await visit('/console/keys', 'alice');
    await page.getByRole('heading', { name: 'No access' }).waitFor();
    await expectUsable(page, 'no-access');
    await follow('Switch user');
    await signIn(page, 'admin');
    await page.getByRole('heading', { name: /keys/i }).first().waitFor();
    for (const url of [`${uaa.url}/consol/e`, new URL(uaa.url).origin]) {
      expect((await page.goto(url))!.status()).toBe(404);
      expect(await page.innerText('h1')).toBe('Page not found');
      expect(
        (await call(url, { headers: { accept: 'text/html, image/gif, image/jpeg, *; q=.2' } })).body.error,
      ).toBe('not_found');
    }
    await expectUsable(page, 'not-found');
  });

  it('lets a user end a session, withdraw an app and change their password, on a phone', async () => {
    const { username, access } = await uaa.newUser();
    const signedIn = async () => {
      const agent = new UserAgent();
      await agent.complete(`${uaa.url}/account`, username);
      return async () => (await agent.call(`${uaa.url}/account`)).status === 200;
    };
    const firstWorks = await signedIn();
    const { page, press } = await visit('/account', username, { viewport: { width: 360, height: 700 } });
    await expectUsable(page, 'account');
    await press('End');
    await press('Withdraw');
    expect([await firstWorks(), (await uaa.check(access)).status]).toEqual([false, 400]);

    const secondWorks = await signedIn();
    const token = (await uaa.login(username)).body.access_token;
    const change = async (current: string) => {
      await page.getByLabel('Current password').fill(current);
      for (const label of ['New password', 'New password again'])
        await page.getByLabel(label, { exact: true }).fill('a-new-password');
      return press('Change password');
    };
    expect(await change('wrong')).toBe('The current password is wrong.');
    expect(await change(PASSWORD)).toContain('is changed');
    expect([
      await secondWorks(),
      (await uaa.check(token)).status,
      (await uaa.login(username, 'a-new-password')).status,
    ]).toEqual([false, 400, 200]);
    await page.goto(`${uaa.url}/account`);
    expect(await page.locator('h1').innerText()).toBe('Your account');
  });
});

describe('the console', () => {
  it('refuses strangers, other roles and forms from elsewhere on every page', async () => {
    const uaa = await startUaa();
    const { users } = await administrationOf(uaa);
    const agentOf = async (username: string, role: string) => {
      await users.add(TESTER, { username, password: PASSWORD }, [role]);
      const agent = new UserAgent();
      return { agent, csrf: csrfIn((await agent.complete(`${uaa.url}/account`, username)).text) };
    };
    const [boss, admin] = [await agentOf('boss', 'ROLE_ADMIN'), await agentOf('admin', 'ROLE_UAA_ADMIN')];
    const pages = servedRoutes(uaa)
      .map((route) => route.split(' '))
      .filter(([, path]) => path.startsWith('/console'));
    expect(pages.length).toBeGreaterThan(7);
    for (const [method, path] of pages) {
      const url = `${uaa.url}${path}?name=boss`;
      const form =
        method === 'GET' ? undefined : { _csrf: boss.csrf, action: 'grant', target: 'ROLE_UAA_ADMIN' };
      expect((await call(url, { method, form })).headers.location).toContain('/login');
      expect((await boss.agent.call(url, { method, form })).status).toBe(403);
      if (method === 'POST') expect((await admin.agent.call(url, { form })).status).toBe(403);
    }
  });
});

describeEachDatabase('the last administrator', (dialect) => {
  it('stays, whatever they click, and also when two step down at once', async () => {
    const uaa = await startUaa(dialect, { UAA_SELF_DELETE: 'true' });
    const { users, groups, userQueries } = await administrationOf(uaa);
    const role = 'ROLE_UAA_ADMIN';
    const signedIn = async (username: string, roles: string[]) => {
      await users.add(TESTER, { username, password: PASSWORD }, roles);
      const agent = new UserAgent();
      const _csrf = csrfIn((await agent.complete(`${uaa.url}/account`, username)).text);
      return (path: string, action: string, target = role) =>
        agent.call(uaa.url + path, { form: { _csrf, action, target, confirm: 'on', current: PASSWORD } });
    };
    const [ann, own] = [await signedIn('ann', [role]), '/console/user?name=ann'];
    await users.add(TESTER, { username: 'away', password: PASSWORD }, [role]);
    await users.setEnabled(TESTER, 'away', false);
    const expectRefused = async (...click: Parameters<typeof ann>) =>
      expect(await ann(...click)).toMatchObject({
        status: 409,
        text: expect.stringContaining('no administrator'),
      });
    for (const action of ['disable', 'delete', 'revoke-role']) await expectRefused(own, action);
    await expectRefused('/account', 'delete');
    expect((await ann(own, 'grant', 'admin')).text).toContain('looks for ROLE_admin');

    await groups.add(TESTER, 'admins', [role]);
    await groups.join(TESTER, 'admins', 'ann');
    await uaa.db.run('DELETE FROM user_role');
    await expectRefused(own, 'leave', 'admins');
    for (const action of ['delete', 'revoke-role']) await expectRefused('/console/group?name=admins', action);

    const bob = await signedIn('bob', [role]);
    const answers = await Promise.all([
      ann(own, 'leave', 'admins'),
      bob('/console/user?name=bob', 'revoke-role'),
    ]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
    const roles = [(await userQueries.get('ann')).roles, (await userQueries.get('bob')).roles].flat();
    expect(roles).toEqual([role]);
  });
});
