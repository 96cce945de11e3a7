// The flows of an account as a person meets them: on a phone, and without JavaScript.
import { describeWith } from '@nest-uaa/test-support';
import type { Page } from 'playwright-core';
import { TESTER } from '../support/admin.js';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { addApp } from '../support/factors.js';
import { NEW_PASSWORD, startWithMail } from '../support/mail.js';
import { PASSWORD } from '../support/services.js';
import { webClient } from '../support/web-client.js';

const PHONE = { viewport: { width: 360, height: 700 } };
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();

describeWith('chromium')('on a phone', () => {
  const newBrowser = useChromium();

  describe.each([false, true])('with JavaScript %s', (javaScriptEnabled) => {
    async function open(options = {}) {
      const { page } = await newBrowser({ ...PHONE, javaScriptEnabled, ...options });
      // The checks themselves are scripts.
      return { page, look: async (name: string) => javaScriptEnabled && expectUsable(page, name) };
    }

    it('someone with a second factor shows it before their new password counts', async () => {
      const { uaa, mail, addUser, signedIn, recoveryLink } = await startWithMail();
      await addUser('ann');
      const app = await addApp(uaa, await signedIn('ann'));
      await mail.next('ann@example.com');
      const { page, look } = await open();
      await page.goto(await recoveryLink('ann@example.com'));
      await page.getByLabel('New password').fill(NEW_PASSWORD);
      await press(page, 'Save and sign in');
      await page.getByLabel('Code from your authenticator app').fill(app.next());
      await look('second-factor-for-password');
      await press(page, 'Continue');
      await page.waitForURL(`${uaa.url}/`);
      expect((await uaa.login('ann', NEW_PASSWORD)).body.error).toBe('mfa_required');
    });

    it('someone signs up from an app, verifies in another browser, forgets the password, and leaves', async () => {
      const { uaa, mail } = await startWithMail('sqlite', {
        UAA_SIGN_UP_VERIFY: 'true',
        UAA_SELF_DELETE: 'true',
      });
      const callback = `${uaa.url}/actuator/info`;
      const app = await webClient(
        uaa,
        { web_server_redirect_uri: callback, autoapprove: 'true' },
        { name: 'Orders' },
      );
      const [first, second] = [await open(), await open()];
      await first.page.goto(app.url());
      await first.look('login-with-links');
      await first.page.getByRole('link', { name: 'Create an account' }).click();
      await first.page.getByLabel('Username').fill('ann');
      await first.page.getByLabel('Email').fill('ann@example.com');
      await first.page.getByLabel('New password').fill('password1');
      await press(first.page, 'Create the account');
      await first.look('sign-up');
      await first.page.getByLabel('New password').fill(PASSWORD);
      await press(first.page, 'Create the account');
      await first.look('check-mail');

      await second.page.goto((await mail.next('ann@example.com')).link);
      await second.look('verify-email');
      await second.page.getByLabel('Password').fill(PASSWORD);
      await press(second.page, 'Confirm');
      await second.page.waitForURL(`${callback}?code=*`);

      await first.page.goto(app.url());
      await signIn(first.page, 'ann@example.com', 'forgotten');
      await first.page.getByRole('alert').waitFor();
      expect(await first.page.getByLabel('Username').inputValue()).toBe('ann@example.com');
      await first.page.getByRole('link', { name: 'Forgot your password?' }).click();
      await first.look('forgot-password');
      await first.page.getByLabel('Email').fill('ann@example.com');
      await press(first.page, 'Send the link');
      const { link, html } = await mail.next('ann@example.com');
      await second.page.setContent(html);
      if (process.env.TEST_SCREENSHOTS)
        await second.page.screenshot({ path: `${process.env.TEST_SCREENSHOTS}/mail.png` });
      await second.page.getByRole('link', { name: 'Choose a password' }).click();
      await second.page.getByLabel('New password').fill(NEW_PASSWORD);
      await second.look('set-password');
      await press(second.page, 'Save and sign in');
      await second.page.waitForURL(`${callback}?code=*`);
      await first.page.goto(link);
      await first.look('dead-link');

      const { page, look } = second;
      await page.goto(`${uaa.url}/account`);
      await page.getByLabel('Address to confirm').fill('new@example.com');
      await press(page, 'Send the link');
      await page.goto((await mail.next('new@example.com')).link);
      await press(page, 'Confirm');
      await page.getByText('new@example.com confirmed').waitFor();
      const [download] = await Promise.all([
        page.waitForEvent('download'),
        press(page, 'Download your data'),
      ]);
      expect(download.suggestedFilename()).toBe('account.json');
      await page.getByLabel('Language').selectOption('de');
      await press(page, 'Save');
      await page.getByLabel('Ihr Passwort, um das Konto').fill(NEW_PASSWORD);
      await look('account-in-german');
      await page.getByLabel('Ich weiß').check();
      await press(page, 'Konto löschen');
      await page.getByText('Your account is deleted.').waitFor();
    });

    it('an administrator replaces their first password, invites someone, and puts them into a group', async () => {
      const { uaa, mail, admin } = await startWithMail();
      await admin.users.add(TESTER, { username: 'boss', password: PASSWORD, mustChangePassword: true }, [
        'ROLE_UAA_ADMIN',
      ]);
      const [{ page, look }, invited] = [await open(), await open({ locale: 'fr-FR' })];
      await page.goto(`${uaa.url}/console/groups`);
      await signIn(page, 'boss');
      await page.getByLabel('New password').fill(NEW_PASSWORD);
      await look('must-change');
      await press(page, 'Save and sign in');
      await page.getByLabel('Name').fill('Sales');
      await press(page, 'Add group');
      await page.getByLabel('Role', { exact: true }).fill('ROLE_SALES');
      await press(page, 'Give');
      await look('console-group');
      await page.getByRole('link', { name: 'Users' }).click();
      await page.getByLabel('Username').fill('bob');
      await page.getByLabel('Email', { exact: true }).fill('bob@example.com');
      await look('console-invite');
      await press(page, 'Invite by mail instead');
      await page.getByLabel('Group', { exact: true }).fill('Sales');
      await press(page, 'Put in');
      await page.getByLabel('Full name').fill('Bob Roy');
      await press(page, 'Save');
      await page.getByText('The profile is saved.').waitFor();
      await look('console-profile');

      await invited.page.goto((await mail.next('bob@example.com')).link);
      await invited.page.getByLabel('Nouveau mot de passe').fill(NEW_PASSWORD);
      await invited.look('invitation-in-french');
      await press(invited.page, 'Enregistrer et se connecter');
      await invited.page.getByRole('heading', { name: 'Votre session est ouverte' }).waitFor();
      expect(await admin.userQueries.get('bob')).toMatchObject({
        name: 'Bob Roy',
        emailVerified: true,
        roles: ['ROLE_SALES'],
      });
    });
  });
});
