import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '@nest-uaa/test-support';
import * as oidc from 'openid-client';
import { callCommand, ROOT, startCommand, startProcess } from '../support/command.js';
import { discover, signInWith } from '../support/openid.js';
import { startUaa, type Uaa } from '../support/services.js';

const URLS = {
  spa: 'http://localhost:4200',
  web: "https://shop.example/o'clock/",
  mobile: 'com.example.app:/callback',
  service: '',
  device: '',
};

let uaa: Uaa;
const added: Record<string, { secret: string; snippet: string; redirectUris: string[]; scopes: string[] }> =
  {};
const add = (...args: string[]) =>
  callCommand(['client', 'add', ...args], { env: { ...uaa.env, UAA_PUBLIC_URL: uaa.url } });

beforeAll(async () => {
  uaa = await startUaa();
  await uaa.register('alice');
  for (const [kind, url] of Object.entries(URLS))
    added[kind] = JSON.parse(
      (await add(kind, '--json', '--kind', kind, ...(url ? ['--url', url] : []))).stdout,
    );
});

const configOf = (kind: string) =>
  discover(uaa, kind, added[kind].secret ? oidc.ClientSecretBasic(added[kind].secret) : oidc.None());

describe('a client that is added by its kind', () => {
  it.each(['spa', 'web', 'mobile'])('signs in and refreshes, as a %s app', async (kind) => {
    const [config, { redirectUris, scopes }] = [await configOf(kind), added[kind]];
    const { refresh_token } = await signInWith(config, 'alice', {
      redirect_uri: redirectUris[0],
      scope: scopes.join(' '),
    });
    expect((await oidc.refreshTokenGrant(config, refresh_token!)).claims()!.preferred_username).toBe('alice');
  });

  it('gets a token as a service, and a code as a device, and has a secret only where one can be kept', async () => {
    expect((await oidc.clientCredentialsGrant(await configOf('service'))).scope).toBe('service');
    expect(await oidc.initiateDeviceAuthorization(await configOf('device'), {})).toHaveProperty('user_code');
    expect(Object.keys(added).filter((kind) => added[kind].secret)).toEqual(['web', 'service']);
  });

  it('comes with a snippet that compiles', async () => {
    const cwd = temporaryFolder(join(ROOT, 'node_modules/.cache'));
    const files = Object.entries(added).map(
      ([kind, { snippet }]) => (writeFileSync(join(cwd, `${kind}.mts`), snippet), `${kind}.mts`),
    );
    const compilerOptions = {
      strict: true,
      noEmit: true,
      module: 'nodenext',
      skipLibCheck: true,
      types: ['node'],
    };
    writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    const compiler = startProcess(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd });
    expect(await compiler.finished).toMatchObject({ code: 0, stdout: '' });
  });

  it('prints what the app needs, and names what is missing or misspelt', async () => {
    const { stdout, stderr } = await add('orders', '--kind', 'service', '--grant-types', 'client_credential');
    expect(stdout).toMatch(
      new RegExp(`Issuer: ${uaa.url}\nClient id: orders\nSecret.*ResourceServerModule`, 's'),
    );
    const odd = await add(
      'odd',
      '--kind',
      'web',
      '--url',
      'https://a.test',
      '--redirect-uris',
      'https://a.test/back',
    );
    expect(odd.stdout).toMatch(/^Added odd.*\nSecret.*\n$/);
    expect(stderr).toContain('client_credential works only if');
    expect(await add('shop', '--kind', 'spa')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('url is required'),
    });
    expect(await add('shop')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Give --kind (spa,'),
    });
  });

  it('asks in a terminal, and again after a slip', async () => {
    const env = { ...uaa.env, NODE_OPTIONS: '--import=data:text/javascript,process.stdin.isTTY=true' };
    const command = startCommand(['client', 'add', 'asked', '--json'], { env, input: null });
    for (const [question, answer] of [
      [/What kind/, '9'],
      [/What kind.*What kind/, '1'],
      [/Address of its page/, 'localhost:4200'],
      [/The url must start with http.*\nAddress of its page/, 'http://localhost:4200'],
    ] as const) {
      await command.waitFor(question);
      command.child.stdin.write(`${answer}\n`);
    }
    expect(JSON.parse((await command.finished).stdout).redirectUris).toEqual(['http://localhost:4200/']);
  });
});

it("gives the hint about ROLE_ for a group's roles too", async () => {
  for (const words of ['add staff --role admin', 'grant staff auditor'])
    expect((await callCommand(['group', ...words.split(' ')], { env: uaa.env })).stderr).toMatch(
      /^Note: .*ROLE_/,
    );
});
