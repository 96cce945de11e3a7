// The server is the one in the manual, and the client is the SDK's, unchanged.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type OAuthClientProvider, UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  call,
  describeWith,
  eventually,
  freePort,
  later,
  mockServer,
  temporaryFolder,
} from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { expectUsable, signIn, useChromium } from '../support/chromium.js';
import { ROOT, startProcess } from '../support/command.js';
import { mockInternet } from '../support/internet.js';
import { startHi, startUaa } from '../support/services.js';
import { compile } from '../support/transports/stage.js';

const MANUAL = readFileSync(join(ROOT, 'docs/agents.md'), 'utf8');
const DOCUMENT = 'https://agent.test/client.json';

async function startAsInManual() {
  const [port, internet] = [await freePort(), await mockInternet()];
  const UAA_RESOURCES = /UAA_RESOURCES='(.*)'/.exec(MANUAL)![1].replace('3000', String(port));
  const uaa = await startUaa(
    'sqlite',
    { UAA_RESOURCES, UAA_DYNAMIC_CLIENTS: 'true' },
    { network: internet.network },
  );
  await uaa.register('alice');
  const { secret } = await (
    await administrationOf(uaa)
  ).clients.add(TESTER, { clientId: 'notes', scopes: ['notes'] });
  const source = /```ts\n([^]*?)```/
    .exec(MANUAL)![1]
    .replaceAll('3000', String(port))
    .replace('http://127.0.0.1:5000/uaa', uaa.url);
  const folder = temporaryFolder(join(ROOT, 'node_modules/.cache'));
  writeFileSync(join(folder, 'main.mjs'), compile(source));
  startProcess(process.execPath, [join(folder, 'main.mjs')], { env: { CLIENT_SECRET: secret! } });
  const url = new URL(`http://127.0.0.1:${port}/mcp`);
  await eventually(async () => expect((await call(url.href)).status).toBe(401), 50_000);
  return { uaa, url, internet };
}

/** What any host of the SDK gives it: a place to keep things, and a way to open the browser. */
function agentAt(redirectUrl: string, open: (url: URL) => Promise<unknown>, clientMetadataUrl?: string) {
  const kept: Record<string, never> = {};
  const provider: OAuthClientProvider = {
    redirectUrl,
    clientMetadataUrl,
    clientMetadata: {
      client_name: 'Desk Agent',
      redirect_uris: [redirectUrl],
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'none',
    },
    clientInformation: () => kept.client,
    saveClientInformation: (client) => void Object.assign(kept, { client }),
    tokens: () => kept.tokens,
    saveTokens: (tokens) => void Object.assign(kept, { tokens }),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier) => void Object.assign(kept, { verifier }),
    redirectToAuthorization: async (url) => void (await open(url)),
  };
  return provider;
}

describeWith('chromium')("the MCP SDK's client, given only the server's address,", () => {
  const open = useChromium();

  it.each([
    ['registration', undefined, { colorScheme: 'light' }],
    ['document', DOCUMENT, { colorScheme: 'dark', viewport: { width: 360, height: 700 } }],
  ] as const)(
    'signs in by %s and calls a tool, until the user withdraws it',
    async (way, document, look) => {
      const [{ uaa, url, internet }, { page, complaints }] = [await startAsInManual(), await open(look)];
      const callback = await mockServer(() => ({ body: 'back at the agent' }));
      const authProvider = agentAt(`${callback.url}/callback`, ({ href }) => page.goto(href), document);
      internet.pages.set(DOCUMENT, { body: { client_id: DOCUMENT, ...authProvider.clientMetadata } });
      const transport = () => new StreamableHTTPClientTransport(url, { authProvider });
      const [first, client] = [transport(), new Client({ name: 'agent', version: '1' })];
      later(() => client.close());
      await expect(client.connect(first)).rejects.toThrow(UnauthorizedError);
      await signIn(page, 'alice');
      await page.getByRole('heading', { name: 'Desk Agent (unverified) asks for access' }).waitFor();
      expect(await page.innerText('main')).toMatch(
        new RegExp(`on this device, at 127.0.0.1:${callback.port}.*for Notes alone`, 's'),
      );
      await expectUsable(page, `consent-by-${way}`);
      await page.getByRole('button', { name: 'Allow' }).click();
      await page.getByText('back at the agent').waitFor();
      await first.finishAuth(new URL(page.url()).searchParams.get('code')!);
      await client.connect(transport());
      expect(await client.callTool({ name: 'whoami' })).toEqual({
        content: [{ type: 'text', text: 'alice' }],
      });
      const { client_id } = (await authProvider.clientInformation())!;
      expect(client_id).toMatch(document ?? /^dynamic-/);

      const { access_token: bearer } = (await authProvider.tokens())!;
      expect((await (await startHi(uaa.url)).get('/hi', bearer)).status).toBe(403);
      await page.goto(`${uaa.url}/account`);
      await expectUsable(page, `account-with-${way}`);
      await page
        .getByRole('row', { name: /Desk Agent \(unverified\), 127/ })
        .getByRole('button', { name: 'Withdraw' })
        .click();
      await page.getByText('The app no longer has access.').waitFor();
      await eventually(async () => expect((await call(url.href, { bearer })).status).toBe(401));
      await expect(client.callTool({ name: 'whoami' })).rejects.toThrow(/Invalid refresh token|Unauthorized/);
      expect(complaints).toEqual([]);
    },
    120_000,
  );
});
