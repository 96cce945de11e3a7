import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SETTINGS as AUTH } from '@nest-uaa/auth-service';
import { loadSettings, type SettingDefinitions } from '@nest-uaa/platform';
import { SETTINGS as REGISTRY } from '@nest-uaa/registry';
import { SETTINGS as HI } from '@nest-uaa/service-hi';
import {
  call,
  createDatabase,
  describeEachDatabase,
  temporaryFile,
  temporaryFolder,
} from '@nest-uaa/test-support';
import { ROOT, runCommand, startDemo, startProcess } from '../support/command.js';
import { KEY_SECRET, startEureka, startHi, startUaa, type Variables } from '../support/services.js';

const SERVICES: Record<string, SettingDefinitions> = {
  'auth-service': AUTH,
  'service-hi': HI,
  registry: REGISTRY,
};
const variablesOf = (definitions: SettingDefinitions) =>
  Object.values(definitions).flatMap(({ variable }) => variable ?? []);

function nearMissesAt(definitions: SettingDefinitions, env: Variables) {
  const faults: string[] = [];
  loadSettings(
    definitions,
    { CLIENT_SECRET: env.CLIENT_SECRET_FILE ? '' : 's', ...env },
    undefined,
    ({ message }) => faults.push(message),
  );
  return faults.filter((fault) => fault.includes('is not a setting'));
}

describe("a near miss of a setting's name", () => {
  it.each([
    ['UAA_MFA_REQUIRD', 'UAA_MFA_REQUIRED'],
    ['UUA_MFA_REQUIRED', 'UAA_MFA_REQUIRED'],
    ['uaa_mfa_required', 'UAA_MFA_REQUIRED'],
    ['MFA_REQUIRED', 'UAA_MFA_REQUIRED'],
    ['UAA_SECRET_KEY', 'UAA_KEY_SECRET'],
    ['UAA_KEY_SECRT_FILE', 'UAA_KEY_SECRET_FILE'],
    ['UAA_SIGNUP_DOMAIN', 'UAA_SIGN_UP_DOMAINS'],
    ['UAA_TRUSTED_PROXY', 'UAA_TRUSTED_PROXIES'],
    ['UAA_DEOM', 'UAA_DEMO'],
    ['UAA_DATABASE_URL', 'DATABASE_URL'],
    ['DATABSE_URL', 'DATABASE_URL'],
    ['SMTP_URI', 'SMTP_URL'],
    ['DATABASE_CA_FILE', 'DATABASE_CA'],
    ['UAA_CONFIG_FILE', 'UAA_CONFIG'],
    ['UAA_CONFIG_PATH', 'UAA_CONFIG'],
    ['UAA_REQUIRE_MFA', 'UAA_MFA_REQUIRED'],
    ['UAA_SIGN_UP_ALLOWED_DOMAINS', 'UAA_SIGN_UP_DOMAINS'],
    ['UAA_SIGN_UP_VERIFICATION', 'UAA_SIGN_UP_VERIFY'],
    ['UAA_ACCESS_TOKEN_SECS', 'UAA_ACCESS_TOKEN_SECONDS'],
  ])('such as %s is taken for %s', (given, meant) => {
    expect(nearMissesAt(AUTH, { [given]: 'hunter2' })).toEqual([
      `${given} is not a setting (did you mean ${meant}?). Rename it, or unset it if it belongs to another program.`,
    ]);
  });

  it.each([
    ['serve auth-service', 'UAA_MFA_REQUIRD'],
    ['serve service-hi', 'OPEN_REGISTRATON'],
    ['serve registry', 'REGISTRY_PASWORD'],
    ['demo', 'AUTH_PROT'],
    ['user add ann', 'DATABASE_ULR'],
  ])('stops nest-uaa %s', async (line, name) => {
    const cwd = temporaryFolder();
    const env = {
      PORT: '0',
      AUTH_PORT: '0',
      HI_PORT: '0',
      REGISTRY_PORT: '0',
      CLIENT_SECRET: 's',
      [name]: 'x',
    };
    expect(await runCommand(line.split(' '), { env, cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`${name} is not a setting`),
    });
    expect(readdirSync(cwd)).toEqual([]);
  });

  it('is seen in UAA_CLIENT_ID by service-hi, which has a client, and not by auth-service', () => {
    expect([HI, AUTH].map((each) => nearMissesAt(each, { UAA_CLIENT_ID: 'x' }).length)).toEqual([1, 0]);
  });

  it('is not seen in a second spelling that holds the same value', () => {
    const faultsFor = (REDISPASSWORD: string) =>
      nearMissesAt(AUTH, { REDIS_PASSWORD: 'one', REDISPASSWORD }).length;
    expect([faultsFor('one'), faultsFor('another')]).toEqual([0, 1]);
  });

  const links = [
    'UAA',
    'UAA_DB',
    'UAA_DEMO',
    'UAA_REDIS',
    'REDIS',
    'DATABASE',
    'REGISTRY',
    'AUTH',
    'EUREKA',
    'LDAP',
    'SMTP',
  ].flatMap((name) => [
    [`${name}_SERVICE_HOST`, '10.0.0.7'],
    [`${name}_SERVICE_PORT`, '80'],
    [`${name}_SERVICE_PORT_HTTP`, '80'],
    [`${name}_PORT`, 'tcp://10.0.0.7:80'],
    ...['', '_PROTO', '_PORT', '_ADDR'].map((ending) => [`${name}_PORT_80_TCP${ending}`, 'x']),
  ]);
  const strangers =
    `HOME HOSTNAME HOSTTYPE POST PORTS USER PATH DEMO CONFIG NODE_ENV CI_REGISTRY_PASSWORD TF_LOG_LEVEL API_URL UAT_URL
    DATABASE_HOST DATABASE_NAME DATABASE_ID REDIS_HOST SMTP_USER LDAP_DC GH_CLIENT_SECRET UAA_VERSION
    UAA_HOST COMPOSE_FILE REDIS_ADDRESS AUTH_PORT HI_PORT REGISTRY_PORT PGPASSWORD
    SPRING_REDIS_URL DATABASE_URL_2 UAA_POD_NAME UAA_TOKEN_URL`.split(/\s+/);

  it.each(Object.keys(SERVICES))(
    "is not seen by %s in Kubernetes' variables, another program's or another service's",
    (service) => {
      const real = Object.values(SERVICES).flatMap(variablesOf);
      for (const name of [
        ...real,
        ...strangers,
        'UAA_KEY_SECRET_FILE',
        'UAA_JWT_SECRET_FILE',
        'JWT_SECRET_FILE',
        'CLIENT_SECRET_FILE',
      ])
        expect(nearMissesAt(SERVICES[service], { [name]: __filename })).toEqual([]);
      expect(nearMissesAt(SERVICES[service], { ...Object.fromEntries(links), UAA_MFA_REQUIRD: '' })).toEqual(
        [],
      );
    },
  );
});

describe('a reference that nothing has replaced', () => {
  const clients = (secret: string) => JSON.stringify([{ clientId: 'billing', secret }]);

  it.each([
    () => ({ UAA_KEY_SECRET: '$MY_KEY_SECRET_VALUE' }),
    () => ({ UAA_KEY_SECRET: '${{ secrets.KEY_SECRET }}' }),
    () => ({ UAA_MFA_ROLES: '${admin.role}' }),
    () => ({ UAA_CLIENTS: clients('{noop}$BILLING_SECRET') }),
    () => ({ UAA_CLIENTS_FILE: temporaryFile('clients.json', clients('{noop}${BILLING_SECRET}')) }),
  ])('stops the start, case %#', (env) => {
    expect(() => loadSettings(AUTH, env())).toThrow('which nothing has replaced');
  });
});

it('says once that a proxy which is not listed sends addresses', async () => {
  const env = {
    PORT: '0',
    UAA_TRUSTED_PROXIES: '127.0.0.2',
    DATABASE_URL: (await createDatabase('sqlite')).url,
  };
  const server = startProcess(process.execPath, [join(ROOT, 'bin/nest-uaa.js'), 'serve', 'auth-service'], {
    env,
  });
  const [, url] = await server.waitFor(/listening on ([^"\s]+)/);
  for (const id of ['first', 'second'])
    await call(`${url}/login`, { headers: { 'x-forwarded-for': '198.51.100.1', 'x-request-id': id } });
  await server.waitFor(/second/);
  expect(
    (server.output.stdout + server.output.stderr).match(/127\.0\.0\.1 sends X-Forwarded-For/g),
  ).toHaveLength(1);
});

it('does not export the users over their database or its key', async () => {
  const { env, db, newUser } = await startUaa();
  for (const ending of ['', '.key', '-journal'])
    expect(
      (await runCommand(['user', 'export', db.url.slice('sqlite:'.length) + ending], { env })).stderr,
    ).toContain('is part of the database');
  await newUser();
});

describe('NAME_FILE', () => {
  it.each(Object.keys(SERVICES))('gives each secret of %s, without its last newline', (service) => {
    const secrets = Object.entries(SERVICES[service]).filter(([key]) =>
      /(secret|password|token|jwtKey|databaseUrl)$/i.test(key),
    );
    expect(secrets.length).toBeGreaterThan(2);
    const env = Object.fromEntries(
      secrets.map(([key, { variable }]) => [
        `${variable}_FILE`,
        temporaryFile('secret', ` \${THE} secret of ${key} \r\n`),
      ]),
    );
    const faults: string[] = [];
    const loaded = loadSettings(SERVICES[service], env, undefined, ({ message }) => faults.push(message));
    expect(loaded).toMatchObject(
      Object.fromEntries(secrets.map(([key]) => [key, ` \${THE} secret of ${key} `])),
    );
    expect(faults).toEqual([]);
  });

  it('serves running services, also for a URL and a list', async () => {
    const db = await createDatabase('sqlite');
    const file = (content: string) => temporaryFile('secret', `${content}\n`);
    const clients = [
      {
        clientId: 'service-hi',
        secret: '{noop}from-a-file',
        scopes: 'server',
        grantTypes: 'client_credentials',
      },
    ];
    const uaa = await startUaa(db, {
      UAA_DEMO: 'false',
      DATABASE_URL: '',
      DATABASE_URL_FILE: file(db.url),
      UAA_CLIENTS_FILE: file(JSON.stringify(clients)),
    });
    const hi = await startHi(uaa.url, { CLIENT_SECRET: '', CLIENT_SECRET_FILE: file('from-a-file') });
    expect((await hi.get('/hi', await uaa.clientToken('service-hi:from-a-file'))).status).toBe(200);
    expect(await db.select('SELECT id FROM uaa_token')).toHaveLength(1);
    const registry = await startEureka({ REGISTRY_PASSWORD_FILE: file('right') });
    const status = async (basic?: string) => (await call(`${registry.url}/eureka/apps`, { basic })).status;
    expect([await status(), await status('eureka:right')]).toEqual([401, 200]);
    await startDemo({ CLIENT_SECRET_FILE: file('ignored'), REGISTRY_PASSWORD_FILE: file('ignored') });
  });

  it.each([
    [() => ({ REGISTRY_PASSWORD: 'hunter2', REGISTRY_PASSWORD_FILE: 'x' }), 'are both set'],
    [
      () => ({ REGISTRY_PASSWORD_FILE: 'hunter2' }),
      /Cannot read the file that REGISTRY_PASSWORD_FILE names .*ENOENT/,
    ],
    [() => ({ REGISTRY_PASSWORD_FILE: temporaryFolder() }), 'EISDIR'],
    [() => ({ REGISTRY_PASSWORD_FILE: temporaryFile('secret', '\n') }), 'is empty'],
    [() => ({ REGISTRY_PASSWORD: '${HUNTER2}' }), 'nothing has replaced'],
    [() => ({ REGISTRY_PASSWORD: '$(PASSWORD)' }), 'nothing has replaced'],
  ])('never leaves a service with no secret, or with a wrong one (%#)', (env, message) => {
    expect(() => loadSettings(REGISTRY, env())).toThrow(message);
    expect(() => loadSettings(REGISTRY, env())).not.toThrow(/hunter2/i);
  });
});

describe('an https address', () => {
  const UAA_PUBLIC_URL = 'https://login.test/uaa';

  it('needs a word on proxies at a server, and not at a command', async () => {
    await expect(startUaa('sqlite', { UAA_PUBLIC_URL, UAA_TRUSTED_PROXIES: '' })).rejects.toThrow(
      'UAA_TRUSTED_PROXIES=none',
    );
    const { db, url } = await startUaa('sqlite', { UAA_PUBLIC_URL, UAA_TRUSTED_PROXIES: 'none' });
    expect((await runCommand(['user', 'list'], { env: { UAA_PUBLIC_URL, DATABASE_URL: db.url } })).code).toBe(
      0,
    );
    await expect(startHi(url, { PUBLIC_URL: 'https://hi.test' })).rejects.toThrow(' TRUSTED_PROXIES=none');
    await startHi(url, { PUBLIC_URL: 'https://hi.test', TRUSTED_PROXIES: 'none' });
    await startEureka({ TRUSTED_PROXIES: 'none' });
  });

  it.each([
    [{ UAA_TRUSTED_PROXIES: 'none,loopback' }, 'cannot have none beside addresses'],
    [{ UAA_TRUSTED_PROXIES: ',' }, 'no proxy is trusted'],
    [{ UAA_TRUSTED_PROXIES: 'none', UAA_HTTPS_ONLY: 'true' }, 'needs a proxy that ends TLS'],
  ])('is refused with %j', (env, message) =>
    expect(startUaa('sqlite', { UAA_PUBLIC_URL, ...env })).rejects.toThrow(message),
  );

  it("with none, believes no caller's word about their address", async () => {
    const uaa = await startUaa('sqlite', { UAA_PUBLIC_URL, UAA_TRUSTED_PROXIES: 'none' });
    const form = { grant_type: 'password', username: 'ann', password: 'wrong' };
    await call(`${uaa.url}/oauth/token`, {
      basic: 'service-hi:123456',
      form,
      headers: { 'x-forwarded-for': '203.0.113.9' },
    });
    expect(await uaa.db.select("SELECT address FROM uaa_audit WHERE type = 'login_failed'")).toEqual([
      { address: '127.0.0.1' },
    ]);
  });
});

describeEachDatabase('the doctor, before an upgrade from 0.2.0', (dialect) => {
  it('lists all that would stop the start at once, and writes nothing', async () => {
    const db = await createDatabase(dialect);
    await db.run(readFileSync(join(__dirname, `../fixtures/releases/0.2.0/${dialect}.sql`), 'utf8'));
    // The dump has emptied it.
    if (dialect === 'postgres') await db.run('RESET search_path');
    const content = async () =>
      Promise.all(
        (await db.tables()).map(async (table) => [table, await db.select(`SELECT * FROM ${table}`)]),
      );
    const [before, cwd] = [await content(), temporaryFolder()];
    const env = {
      DATABASE_URL: db.url,
      UAA_PUBLIC_URL: 'https://login.test/uaa',
      UAA_MFA_REQUIRD: 'true',
      UAA_SIGNUP: 'true',
      UAA_CONFIG: temporaryFile('uaa.yml', 'jwtSecret: ${OLD_SECRET}\n'),
    };
    const { code, stdout } = await runCommand(['doctor', '--json'], { env, cwd });
    const { findings, found } = JSON.parse(stdout);
    expect([code, found.users]).toEqual([1, 7]);
    expect(findings.flatMap(({ level, message }) => (level === 'blocker' ? message : []))).toEqual(
      [
        'UAA_MFA_REQUIRD is not a setting',
        'UAA_SIGNUP is not a setting',
        'refers to OLD_SECRET, which is not set',
        'Set UAA_TRUSTED_PROXIES',
        ...(dialect === 'sqlite' ? [] : ['UAA_KEY_SECRET is required']),
        'cannot be opened',
      ].map((part) => expect.stringContaining(part)),
    );
    expect([await content(), readdirSync(cwd)]).toEqual([before, []]);
    if (dialect === 'sqlite') expect(readdirSync(dirname(db.url.replace('sqlite:', '')))).toEqual(['uaa.db']);
  });
});

describe('an export with hashes', () => {
  it.each(['"$0"', '> "$0"'])('to %s leaves a file private that was not', async (target) => {
    const uaa = await startUaa('sqlite', KEY_SECRET);
    await uaa.register('ann');
    const file = temporaryFile('users.csv', 'what was there before\n'.repeat(99));
    chmodSync(file, 0o644);
    const args = [
      '-c',
      `"$1" "$2" user export --with-hashes ${target}`,
      file,
      process.execPath,
      join(ROOT, 'bin/nest-uaa.js'),
    ];
    expect((await startProcess('sh', args, { env: uaa.env }).finished).code).toBe(0);
    expect([statSync(file).mode & 0o777, readFileSync(file, 'utf8')]).toEqual([
      0o600,
      expect.stringMatching(/^.*\r\nann,,true,\$2a.*\r\n$/),
    ]);
  });
});
