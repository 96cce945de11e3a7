import { call, describeWith, times } from '@nest-uaa/test-support';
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

    await page.getByLabel('Username').fill('carol');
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

    await follow('Audit trail');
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
    await page.getByLabel('Client id').fill('billing');
    await page.getByLabel('Scopes', { exact: true }).fill('read');
    await press('Add client');
    expect(await grant()).toMatchObject({ scope: 'read' });
    await expectUsable(page, 'console-clients');

    await follow('billing');
    await page.getByLabel('Scopes', { exact: true }).fill('read write');
    expect(await press('Save')).toBe('The client is saved.');
    await press('Rotate secret');
    expect(await grant()).toMatchObject({ scope: 'read write' });
    await expectUsable(page, 'console-client');
    await follow('Keys');
    expect(await press('Rotate')).toBe('The next key now signs.');
    await expectUsable(page, 'console-keys');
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
