import { startAuthService } from '@nest-uaa/auth-service';
import { startRegistry } from '@nest-uaa/registry';
import { startServiceHi } from '@nest-uaa/service-hi';
import {
  call,
  createDatabase,
  later,
  TestClock,
  type TestDatabase,
  type TestDialect,
} from '@nest-uaa/test-support';

export type Variables = Record<string, string>;

export const SERVICE_HI = 'service-hi:123456';
export const PASSWORD = 'correct-horse';
export const KEY_SECRET = { UAA_KEY_SECRET: 'only-for-these-tests' };
// No sweep, which would race with a test that moves the clock.
const QUIET = { PORT: '0', LOG_LEVEL: 'silent', UAA_SWEEP_SECONDS: '86400', EUREKA_DRAIN_SECONDS: '0' };

function stoppedLater<Service extends { stop(): Promise<void> }>(service: Service) {
  let stopping: Promise<void> | undefined;
  const stop = () => (stopping ??= service.stop());
  later(stop);
  return { ...service, stop };
}

/** Adds what auth-service demands beside these variables, unless they say something of it. */
export function withDemanded<Given extends Variables>(env: Given): Given {
  return {
    ...(/^(jdbc|mysql|mariadb|postgres)/.test(env.DATABASE_URL ?? '') && KEY_SECRET),
    ...(env.UAA_PUBLIC_URL?.startsWith('https:') && { UAA_TRUSTED_PROXIES: 'none' }),
    ...env,
  };
}

let userCount = 0;
let sharedKeys: { rows?: string } | undefined;

/**
 * Making a pair of RSA keys takes longer than most tests. In this file or block, the first server makes them, and each
 * later one that is started on a dialect finds a copy in its new database.
 */
export function shareSigningKeys() {
  beforeAll(() => void (sharedKeys = {}));
  afterAll(() => void (sharedKeys = undefined));
}

async function giveSigningKeys(keys: { rows?: string }, url: string, db: TestDatabase) {
  const columns = 'algorithm, generation, private_key, created_at';
  if (keys.rows) return db.run(`INSERT INTO uaa_key (${columns}) VALUES ${keys.rows}`);
  await call(`${url}/.well-known/jwks.json`);
  const rows = await db.select(`SELECT ${columns} FROM uaa_key WHERE algorithm = 'RS256'`);
  keys.rows = rows.map((row) => `('${Object.values(row).join("', '")}')`).join();
}

/** auth-service in this process, with the demo clients, and shorthands for its routes. */
export async function startUaa(
  where: TestDialect | TestDatabase = 'sqlite',
  env: Variables = {},
  options = {},
) {
  const db = typeof where === 'string' ? await createDatabase(where) : where;
  const { clock = new TestClock() } = options as { clock?: TestClock };
  const variables = withDemanded({
    ...QUIET,
    UAA_DEMO: 'true',
    UAA_BCRYPT_COST: '4',
    DATABASE_URL: db.url,
    ...(sharedKeys && KEY_SECRET),
    ...env,
  });
  const service = stoppedLater(await startAuthService({ env: variables, ...options, clock }));
  if (sharedKeys && db !== where) await giveSigningKeys(sharedKeys, service.url, db);
  const client = uaaClient(service.url);
  return {
    ...service,
    ...client,
    async newUser(basic?: string) {
      const user = await client.newUser(basic);
      const [row] = await db.select(`SELECT subject FROM uaa_subject WHERE user_id = '${user.id}'`);
      return { ...user, subject: row?.subject as string };
    },
    db,
    clock,
    env: variables,
    addClient: (row: ClientRow) => addClient(db, row),
  };
}

export type Uaa = Awaited<ReturnType<typeof startUaa>>;

export function uaaClient(url: string) {
  const token = (form: Variables, basic = SERVICE_HI) => call(`${url}/oauth/token`, { basic, form });
  const clientToken = async (basic = SERVICE_HI): Promise<string> =>
    (await token({ grant_type: 'client_credentials' }, basic)).body.access_token;
  const register = async (username: unknown, password: unknown = PASSWORD) =>
    call(`${url}/users`, { bearer: await clientToken(), json: { username, password } });
  const login = (username: string, password = PASSWORD, basic = SERVICE_HI) =>
    token({ grant_type: 'password', username, password }, basic);
  return {
    token,
    clientToken,
    register,
    login,
    refresh: (refreshToken: string, basic = SERVICE_HI, more: Variables = {}) =>
      token({ grant_type: 'refresh_token', refresh_token: refreshToken, ...more }, basic),
    check: (value: string, basic = SERVICE_HI) =>
      call(`${url}/oauth/check_token`, { basic, form: { token: value } }),
    revoke: (value: string, basic = SERVICE_HI) =>
      call(`${url}/oauth/revoke`, { basic, form: { token: value } }),
    /** Registers a user with a name of their own and signs them in. */
    async newUser(basic = SERVICE_HI) {
      const username = `user${++userCount}`;
      const registered = await register(username);
      expect([registered.status, registered.text]).toEqual([200, expect.any(String)]);
      const answer = await login(username, PASSWORD, basic);
      expect([answer.status, answer.text]).toEqual([200, expect.any(String)]);
      return {
        id: registered.body.id,
        username,
        access: answer.body.access_token as string,
        refresh: answer.body.refresh_token as string,
      };
    },
  };
}

export type ClientRow = Record<string, string | number | null>;

export async function addClient(db: TestDatabase, row: ClientRow) {
  const full = {
    scope: 'read,write',
    authorized_grant_types: 'client_credentials,password,refresh_token',
    ...row,
  };
  const values = Object.values(full).map((value) =>
    typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : String(value),
  );
  await db.run(`INSERT INTO oauth_client_details (${Object.keys(full)}) VALUES (${values})`);
}

export async function startHi(uaaUrl: string, env: Variables = {}, clock?: TestClock) {
  const variables = { ...QUIET, UAA_URL: uaaUrl, CLIENT_SECRET: '123456', ...env };
  const service = stoppedLater(await startServiceHi({ env: variables, clock }));
  return { ...service, get: (path: string, bearer?: string) => call(service.url + path, { bearer }) };
}

export async function startEureka(env: Variables = {}, clock = new TestClock()) {
  return { ...stoppedLater(await startRegistry({ env: { ...QUIET, ...env }, clock })), clock };
}
