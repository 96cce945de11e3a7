import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { temporaryFolder } from '@nest-uaa/test-support';
import { TESTER } from '../support/admin.js';
import { addApp, recoveryCodesIn, signedInAs } from '../support/factors.js';
import { startWithMail } from '../support/mail.js';
import { PASSWORD } from '../support/services.js';

// Operators copy our templates and messages. Mustache shows nothing for a name that is gone, so these names must stay.
const COPIES = {
  'security.mustache': `{{#hasApp}}Replace the app{{/hasApp}}
    {{#hasFactor}}<input name="target" value="{{markOfCodes}}" id="codes">{{/hasFactor}}`,
  'console-user.mustache': '{{#hasFactor}}Remove them all{{/hasFactor}} {{> holdings}}',
  'console-client.mustache': '{{> holdings}}',
  'messages/en.json': JSON.stringify({
    'An authenticator app or a passkey was added to your account *{username}* at {site.name}.': 'One more',
    'An authenticator app or a passkey was removed from your account *{username}* at {site.name}.':
      'One less',
  }),
};

it("keeps the controls of second factors and tokens in an operator's copies", async () => {
  const UAA_TEMPLATES = temporaryFolder();
  for (const [name, content] of Object.entries(COPIES)) {
    mkdirSync(dirname(join(UAA_TEMPLATES, name)), { recursive: true });
    writeFileSync(join(UAA_TEMPLATES, name), content);
  }
  const { uaa, mail, admin, addUser } = await startWithMail('sqlite', { UAA_TEMPLATES });
  await admin.users.add(TESTER, { username: 'admin', password: PASSWORD }, ['ROLE_UAA_ADMIN']);
  await addUser('ann');
  await uaa.login('ann');
  const [ann, boss] = [await signedInAs(uaa.url, 'ann'), await signedInAs(uaa.url, 'admin')];
  const account = () => ann.browser.visit(`${uaa.url}/account`);
  const inConsole = async (path: string) => (await boss.browser.visit(`${uaa.url}/console/${path}`)).text;

  for (const path of ['user?name=ann', 'client?id=service-hi'])
    expect(await inConsole(path)).toContain('value="revoke-token"');
  expect(await inConsole('user?name=ann')).not.toContain('Remove them all');
  expect((await account()).text).not.toMatch(/Replace the app|id="codes"/);

  await addApp(uaa, ann.browser);
  expect((await mail.next('ann@example.com')).text).toContain('One more');
  expect(await inConsole('user?name=ann')).toContain('Remove them all');
  const page = await account();
  expect(page.text).toContain('Replace the app');
  const target = /value="([^"]*)" id="codes"/.exec(page.text)![1];
  const renewed = await ann.browser.submit(page, { action: 'recovery-codes', target });
  expect(recoveryCodesIn(renewed)).toHaveLength(10);
  await mail.next('ann@example.com');

  await admin.factors.reset(TESTER, 'ann');
  expect((await mail.next('ann@example.com')).text).toContain('One less');
});
