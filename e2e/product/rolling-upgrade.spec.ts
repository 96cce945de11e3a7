// The old replica and the old guard are the real 0.1.0, in processes of their own.
import { call, createDatabase, describeWith, eventually, tools } from '@nest-uaa/test-support';
import { startProcess } from '../support/command.js';
import { addClient, startHi, startUaa, uaaClient, type Variables } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const PUBLIC_URL = 'http://login.test/uaa';
const SHARED = {
  UAA_PUBLIC_URL: PUBLIC_URL,
  UAA_DEMO: 'true',
  UAA_KEY_SECRET: 'only-for-this-test',
  UAA_BCRYPT_COST: '4',
};

async function serveOld(service: string, env: Variables) {
  const running = startProcess(process.execPath, [tools.firstRelease!, 'serve', service], {
    env: { PORT: '0', ...env },
  });
  const [, url] = await running.waitFor(/listening on ([^"\s]+)/);
  return { ...running, url };
}

// 0.1.0 did not run on PostgreSQL.
describeWith('firstRelease', 'mysql')('a replica of 0.1.0 beside a new one', () => {
  it.each([
    ['mysql', 'opaque'],
    ['mysql', 'jwt'],
    ['sqlite', 'opaque'],
  ] as const)('logs nobody out, on %s with %s tokens', async (dialect, UAA_TOKEN_FORMAT) => {
    const db = await createDatabase(dialect);
    const env = { ...SHARED, UAA_TOKEN_FORMAT, DATABASE_URL: db.url };
    const oldProcess = await serveOld('auth-service', env);
    const old = { ...uaaClient(oldProcess.url), url: oldProcess.url };
    const early = await old.newUser();
    const route = { to: old.url };
    const browser = new UserAgent((url, options) => call(url.replace(PUBLIC_URL, route.to), options));
    const app = await webClient(
      { ...old, addClient: (row) => addClient(db, row) } as never,
      {},
      {},
      PUBLIC_URL,
    );
    await browser.complete(app.url(), early.username);

    const current = await startUaa(db, env);
    const oldGuard = await serveOld('service-hi', { UAA_URL: current.url, CLIENT_SECRET: '123456' });
    const guards = [oldGuard.url, (await startHi(old.url)).url];
    const verdicts = async (bearer: string) => [
      ...(await Promise.all([old, current].map(async (replica) => (await replica.check(bearer)).status))),
      ...(await Promise.all(guards.map(async (url) => (await call(`${url}/hi`, { bearer })).status))),
    ];
    expect(await verdicts(early.access)).toEqual([200, 200, 200, 200]);

    for (const [here, there] of [
      [old, current],
      [current, old],
    ]) {
      const { username, refresh } = await here.newUser();
      const { access_token } = (await there.refresh(refresh)).body;
      expect([await verdicts(access_token), (await there.login(username)).status]).toEqual([
        [200, 200, 200, 200],
        200,
      ]);
      await here.revoke(access_token);
      await eventually(async () => expect(await verdicts(access_token)).toEqual([400, 400, 401, 401]));

      // The session and the consent from before the upgrade give a code, which the other replica takes.
      route.to = here.url;
      const { code } = answerIn(await browser.call(app.url()));
      const form = { grant_type: 'authorization_code', code, code_verifier: app.verifier };
      expect((await there.token(form, app.basic)).status).toBe(200);
    }

    await oldProcess.signal('SIGTERM');
    expect((await current.refresh(early.refresh)).status).toBe(200);
  });
});
