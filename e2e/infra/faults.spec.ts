import { createHash } from 'node:crypto';
import {
  type Answer,
  call,
  createDatabase,
  describeWith,
  eventually,
  OWN_SERVER_TOOLS,
  ownDatabaseServer,
  ownRedis,
  type ServerDialect,
  type TestDatabase,
  times,
} from '@nest-uaa/test-support';
import { load, replica, type Replica } from '../support/cluster.js';
import { serve } from '../support/command.js';
import { startEureka } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
jest.setTimeout(120_000);

/** Registers, signs in and revokes under load, kills the server, and looks for all that it acknowledged. */
async function expectKillLosesNothing(victim: Replica, witness = victim) {
  const acknowledged = { users: [] as string[], live: [] as string[], revoked: [] as string[] };
  const traffic = load(async (round) => {
    const username = `killed${round}`;
    expect((await victim.register(username)).status).toBe(200);
    acknowledged.users.push(username);
    const token = (await victim.login(username)).body.access_token;
    if (round % 2) acknowledged.live.push(token);
    else if ((await victim.revoke(token)).status === 200) acknowledged.revoked.push(token);
  }, 8);
  await traffic.completeMore(40);
  await victim.stop('SIGKILL');
  await traffic.stop();
  await victim.start();
  const statuses = async (items: string[], ask: (item: string) => Promise<Answer>) => [
    ...new Set((await Promise.all(items.map(ask))).map(({ status }) => status)),
  ];
  expect(await statuses(acknowledged.users, (name) => witness.login(name))).toEqual([200]);
  expect(await statuses(acknowledged.live, (token) => witness.check(token))).toEqual([200]);
  expect(await statuses(acknowledged.revoked, (token) => witness.check(token))).toEqual([400]);
}

describe('one server on SQLite', () => {
  it('loses nothing it acknowledged to kill -9', async () => {
    await expectKillLosesNothing(await replica({ DATABASE_URL: (await createDatabase('sqlite')).url }));
  });
});

describeWith(OWN_SERVER_TOOLS.mysql, 'redis')('two replicas and two service-hi on MariaDB', () =>
  replicasSuite('mysql'),
);
describeWith(OWN_SERVER_TOOLS.postgres, 'redis')('two replicas and two service-hi on PostgreSQL', () =>
  replicasSuite('postgres'),
);

function replicasSuite(dialect: ServerDialect) {
  let server: Awaited<ReturnType<typeof ownDatabaseServer>>;
  let redis: Awaited<ReturnType<typeof ownRedis>>;
  let db: TestDatabase;
  let replicas: Replica[];
  let services: string[];
  const hi = (round: number, bearer: string) => call(`${services[round % 2]}/hi`, { bearer });

  beforeAll(async () => {
    [server, redis] = [await ownDatabaseServer(dialect), await ownRedis()];
    await redis.start();
    db = await createDatabase(dialect, server.url);
    const EUREKA_URL = `${(await startEureka()).url}/eureka/`;
    const env = {
      DATABASE_URL: db.url,
      REDIS_URL: redis.url,
      EUREKA_URL,
      DATABASE_TIMEOUT_MS: '1500',
      SHUTDOWN_DELAY_SECONDS: '1',
      UAA_REFRESH_GRACE_SECONDS: '0',
    };
    replicas = await times(2, () => replica(env));
    services = await times(
      2,
      async () =>
        (await serve('service-hi', { EUREKA_URL, UAA_URL: 'lb://service-auth/uaa', CLIENT_SECRET: '123456' }))
          .url,
    );
  }, 120_000);

  // A replica that a test has restarted ends with that test.
  beforeEach(async () => {
    for (const each of replicas) if (!(await each.isReady())) await each.start();
    await expectAllWorks();
  });

  function expectAllWorks() {
    return eventually(() =>
      times(2, async (index) =>
        expect((await hi(index, await replicas[index].clientToken())).status).toBe(200),
      ),
    );
  }

  it('lose nothing that one acknowledged to kill -9', () => expectKillLosesNothing(replicas[0], replicas[1]));

  it('give one code, or one rotating refresh token, to at most one of them', async () => {
    const [first] = replicas;
    await db.run(`INSERT INTO oauth_client_details (client_id, client_secret, scope, web_server_redirect_uri, autoapprove, additional_information)
      VALUES ('web', 's', 'read', 'https://app.test/cb', 'true', '{"profile":"strict"}')`);
    const verifier = 'v'.repeat(43);
    const url = `${first.url}/oauth/authorize?response_type=code&client_id=web&scope=read&code_challenge_method=S256&code_challenge=${createHash('sha256').update(verifier).digest('base64url')}`;
    const [browser, { username }] = [new UserAgent(), await first.newUser()];
    const exchange = async () => ({
      grant_type: 'authorization_code',
      code_verifier: verifier,
      code: answerIn(await browser.complete(url, username)).code,
    });
    for (let round = 0; round < 10; round++) {
      const { refresh_token } = (await first.token(await exchange(), 'web:s')).body;
      for (const form of [await exchange(), { grant_type: 'refresh_token', refresh_token }]) {
        const answers = await times(6, (index) => replicas[index % 2].token(form, 'web:s'));
        expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400, 400, 400]);
      }
    }
  });

  it.each(['frozen', 'stopped'])(
    'answer 503 while the database is %s, and recover by themselves',
    async (fault) => {
      const { username, access } = await replicas[0].newUser();
      const { refresh_token: refresh } = (await replicas[0].login(username)).body;
      const calls = (index: number) => [
        hi(index, access),
        replicas[index].login(username),
        replicas[index].refresh(refresh),
        replicas[index].check(access),
        call(`${replicas[index].url}/users/current`, { bearer: access }),
      ];
      const seen = new Set<number>();
      const traffic = load(async (round) =>
        (await Promise.all(calls(round % 2))).forEach(({ status }) => seen.add(status)),
      );
      await traffic.completeMore(4);

      await (fault === 'frozen' ? server.freeze() : server.stop());
      await eventually(async () => {
        for (const answer of await Promise.all([...calls(0), ...calls(1)]))
          expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
      }, 30_000);
      expect([
        await replicas[0].isReady(),
        (await call(`${replicas[0].url}/actuator/health/liveness`)).status,
      ]).toEqual([false, 200]);

      await (fault === 'frozen' ? server.thaw() : server.start());
      await expectAllWorks();
      expect([await traffic.stop(), [...seen].sort()]).toEqual([[], [200, 503]]);
      expect((await hi(0, access)).status).toBe(200);
    },
  );

  // The rest does not depend on the database.
  if (dialect !== 'mysql') return;

  it('fail no request in a rolling restart', async () => {
    const traffic = load(async (round) => {
      // A load balancer's part: only to a replica that said it was ready.
      const target = (await replicas[round % 2].isReady()) ? replicas[round % 2] : replicas[(round + 1) % 2];
      expect((await hi(round >> 1, await target.clientToken())).status).toBe(200);
    });
    for (const each of replicas) {
      await traffic.completeMore(20);
      expect((await each.stop('SIGTERM')).code).toBe(0);
      await each.start();
    }
    await traffic.completeMore(20);
    expect(await traffic.stop()).toEqual([]);
  });

  it('lose no revocation with Redis', async () => {
    const tokens = await times(2, () => replicas[0].clientToken());
    const everywhere = (token: string) =>
      times(
        4,
        async (index) => (await (index < 2 ? hi(index, token) : replicas[index - 2].check(token))).status,
      );
    const faults = [() => redis.freeze(), () => redis.stop()];
    for (const [index, token] of tokens.entries()) {
      expect(await everywhere(token)).toEqual([200, 200, 200, 200]);
      await faults[index]();
      expect((await replicas[index].revoke(token)).status).toBe(200);
      await eventually(async () => expect(await everywhere(token)).toEqual([401, 401, 400, 400]));
    }
    await redis.start();
  });
}
