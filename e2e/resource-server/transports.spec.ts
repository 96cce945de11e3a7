import { call, describeWith, eventually } from '@nest-uaa/test-support';
import { useChromium } from '../support/chromium.js';
import { ROOT, startProcess } from '../support/command.js';
import { PASSWORD } from '../support/services.js';
import { checkEveryTransport } from '../support/transports/every-transport.js';
import { connect } from '../support/transports/graphql-checks.js';
import { type Build, buildInWorkspace, startStage } from '../support/transports/stage.js';

let build: Build;
beforeAll(() => {
  build = buildInWorkspace();
});

checkEveryTransport(() => build);

const startWith = (name: string) =>
  startProcess(process.execPath, [`${ROOT}/e2e/fixtures/start-with.js`, name]);

it.each([
  ['recovery', /rule on Chat cannot be enforced: connectionStateRecovery/],
  ['property', /rule on Chat cannot be enforced: handleConnection is a property/],
  ['type', /rule on Salary cannot be enforced: no guard runs for a GraphQL type/],
])('does not start with the case "%s"', async (name, message) => {
  expect(await startWith(name).finished).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

it('guards a root field that is written as a @ResolveField', async () => {
  const [, url] = await startWith('root').waitFor(/listening on (\S+) /);
  const { body } = await call(`${url}/graphql`, { json: { query: '{ wipe }' } });
  expect(body).toMatchObject({ data: { wipe: null }, errors: [{ extensions: { code: 'UNAUTHENTICATED' } }] });
});

it.each(['apollo', 'mercurius'])(
  "on %s, nothing of the app's makes data of a subscription's refusal, or keeps it open",
  async (GRAPHQL) => {
    const stage = await startStage({ main: `${ROOT}/e2e/fixtures/schema-first-app.js` }, { GRAPHQL });
    for (const field of ['copied', 'asField', 'split', 'late']) {
      const { access, end } = await stage.doomed('is revoked');
      const [guest, admin] = [connect(stage)(field), connect(stage, access)(field)];

      await eventually(() => expect(admin.events).toContain('secret'));
      await end();
      expect([field, await guest.ended, await admin.ended, guest.events]).toEqual([
        field,
        ['UNAUTHENTICATED'],
        ['UNAUTHENTICATED'],
        [],
      ]);
    }
  },
);

describeWith('chromium')("Swagger's page", () => {
  const newBrowser = useChromium();

  it('gets a token with its Authorize button, and calls a guarded route with it', async () => {
    const [{ uaa, url }, { page }] = [await startStage(build, {}), await newBrowser()];
    const additional_information = JSON.stringify({ allowed_origins: [url] });
    await uaa.addClient({ client_id: 'swagger', client_secret: 's', additional_information });
    const { username } = await uaa.newUser();
    expect((await call(`${url}/me`)).status).toBe(401);

    await page.goto(`${url}/docs`);
    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    const form = page.locator('.auth-container', { hasText: '(OAuth2, password)' });
    const fields = {
      'username:': username,
      'password:': PASSWORD,
      'client_id:': 'swagger',
      'client_secret:': 's',
    };
    for (const [label, value] of Object.entries(fields))
      await form.getByLabel(label, { exact: true }).fill(value);
    await form.getByText('Authorize', { exact: true }).click();
    await form.getByText('Logout').waitFor();
    await form.getByText('Close').click();
    await page.getByText('/me', { exact: true }).click();
    for (const name of ['Try it out', 'Execute']) await page.getByRole('button', { name }).click();
    expect(await page.locator('.live-responses-table .highlight-code').innerText()).toContain(username);
  });
});
