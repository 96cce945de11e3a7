import { call, describeEachDatabase, times } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { PASSWORD, SERVICE_HI, startUaa, type Uaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';

describe('the password rule', () => {
  const UAA_CLIENTS = JSON.stringify([
    { clientId: 'service-hi', secret: '123456', scopes: 'server', grantTypes: 'client_credentials,password' },
  ]);

  it.each([
    ['123456', 'at least 8'],
    ['password1', 'common'],
    ['Rootling-9', 'username'],
  ])('refuses %s on every way in, outside the demo', async (password, reason) => {
    const uaa = await startUaa('sqlite', { UAA_DEMO: 'false', UAA_CLIENTS });
    const [api, username] = [await adminApi(uaa), 'rootling-9'];
    const run = async (words: string, input: string) => {
      const { stdout, stderr } = await callCommand(words.split(' '), { env: uaa.env, input });
      return stdout + stderr;
    };
    const refusals = [
      (await uaa.register(username, password)).text,
      (await api('POST', 'users', { username, password })).text,
      await run(`user add ${username} --role ROLE_UAA_ADMIN`, password),
      await run('user import -', `username,password_hash\n${username},{noop}${password}\n`),
    ];
    expect((await uaa.register(username)).status).toBe(200);
    refusals.push((await api('PUT', `users/${username}/password`, { password })).text);
    for (const refusal of refusals) expect(refusal).toMatch(new RegExp(`password (must|is).*${reason}`));
  });

  it.each([{ UAA_STRONG_PASSWORDS: 'false' }, { UAA_PASSWORD_MIN_LENGTH: '6' }])(
    'cannot be weakened there by %j',
    async (env) => {
      await expect(startUaa('sqlite', { UAA_DEMO: 'false', ...env })).rejects.toThrow(Object.keys(env)[0]);
    },
  );
});

it("has the doctor name an administrator who still has the demo's password", async () => {
  const uaa = await startUaa();
  const { users } = await administrationOf(uaa);
  for (const [username, password] of [
    ['weak', '123456'],
    ['strong', PASSWORD],
  ])
    await users.add(TESTER, { username, password }, ['ROLE_UAA_ADMIN']);
  expect((await callCommand(['doctor'], { env: uaa.env })).stdout).toMatch(
    /the demo's password[^(]*\(1 in all:\s+"weak"\)/,
  );
});

it('takes a password composed or decomposed, whichever way it was stored', async () => {
  const uaa = await startUaa();
  const forms = ['NFC', 'NFD'].map((form) => 'grüne-mañana-71'.normalize(form));
  for (const [index, stored] of forms.entries()) {
    await uaa.register(`new${index}`, stored);
    await uaa.db.run(
      `INSERT INTO user (username, password) VALUES ('old${index}', '${await bcrypt.hash(stored, 4)}')`,
    );
    for (const name of [`new${index}`, `old${index}`]) {
      for (const typed of forms) expect((await uaa.login(name, typed)).status).toBe(200);
      expect((await uaa.login(name, 'grune-manana-71')).status).toBe(400);
    }
  }
});

describeEachDatabase('a long run of wrong passwords', (dialect) => {
  let replicas: Uaa[];
  beforeAll(async () => {
    const env = { UAA_TRUSTED_PROXIES: 'loopback', UAA_SIGN_UP: 'true' };
    const first = await startUaa(dialect, env);
    replicas = [first, await startUaa(first.db, env, { clock: first.clock })];
  });

  const from = (address: string) => ({ 'x-forwarded-for': address });
  const login = async (address: string, username: string, password: string, replica = 0) =>
    (
      await call(`${replicas[replica].url}/oauth/token`, {
        basic: SERVICE_HI,
        headers: from(address),
        form: { grant_type: 'password', username, password },
      })
    ).status;
  /** Two guesses each from 65 addresses, all at once. Returns how many got a verdict. */
  const attack = async (...names: string[]) =>
    (
      await times(130, (index) =>
        login(`198.51.100.${index % 65}`, names[index % names.length], `wrong${index}`, index % 2),
      )
    ).filter((status) => status !== 429).length;
  /** Slowly, so that no limit of a few minutes is reached. */
  async function verdictsOn(guess: (password: string) => Promise<number>) {
    let verdicts = 0;
    for (let index = 0; index < 15; index++) {
      replicas[0].clock.advance(301);
      if ((await guess(`wrong${index}`)) !== 429) verdicts++;
    }
    return verdicts;
  }

  it("ends at 100 for an account, whichever of its names is typed, with the last ones kept for its owner's places", async () => {
    const [uaa, browser] = [replicas[0], new UserAgent()];
    await (
      await administrationOf(uaa)
    ).users.add(TESTER, { username: 'ann', password: PASSWORD, email: 'ann@acme.test', emailVerified: true });
    await browser.complete(`${uaa.url}/account`, 'ann');
    await login('203.0.113.1', 'ann', PASSWORD);
    const inBrowser = async (password: string) =>
      (await browser.signIn(await browser.visit(`${uaa.url}/login`), 'ann@acme.test', password)).status;

    expect(await attack('ann', 'ann@acme.test')).toBe(80);
    expect(await verdictsOn((password) => login('203.0.113.1', 'ann', password))).toBe(10);
    expect(await verdictsOn(inBrowser)).toBe(10);
    uaa.clock.advance(30 * 86_400);
    expect(await login('203.0.113.2', 'ann', PASSWORD)).toBe(429);

    const { userQueries, users } = await administrationOf(uaa);
    expect((await userQueries.get('ann')).locked).toBe(true);
    await users.unlock(TESTER, 'ann');
    expect(await login('203.0.113.2', 'ann', PASSWORD)).toBe(200);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('leaves the owner a browser that they have only signed up in, and ends when they sign in there', async () => {
    const [uaa, browser, other] = [replicas[0], new UserAgent(), new UserAgent()];
    await browser.submit(await browser.visit(`${uaa.url}/sign-up`), {
      username: 'bob',
      email: 'bob@acme.test',
      password: PASSWORD,
    });
    expect(await attack('bob')).toBe(80);
    const refused = await other.signIn(await other.visit(`${uaa.url}/login`), 'bob');
    expect([refused.status, refused.text]).toEqual([429, expect.stringContaining('reset your password')]);
    expect((await browser.signIn(await browser.visit(`${uaa.url}/login`), 'bob')).text).toContain(
      'You are signed in',
    );
    expect(await login('203.0.113.3', 'bob', PASSWORD)).toBe(200);
  });

  it('ends with a new password, also one that is set in SQL', async () => {
    await replicas[0].register('cy');
    expect(await attack('cy')).toBe(80);
    await replicas[0].db.run("UPDATE `user` SET password = '{noop}set-by-hand' WHERE username = 'cy'");
    expect(await login('203.0.113.4', 'cy', 'set-by-hand')).toBe(200);
  });

  it('looks the same for a name that nobody has', async () => {
    expect(await attack('nobody')).toBe(80);
  });
});
