import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { runDoctor } from '@nest-uaa/auth-service';
import {
  call,
  createDatabase,
  describeEachServer,
  describeWith,
  eventually,
  freePort,
  later,
  OWN_SERVER_TOOLS,
  ownDatabaseServer,
  ownMariaDb,
  ownPostgres,
  SERVER_NAMES,
  type ServerDialect,
  sleep,
  times,
  connectByHand,
  tools,
} from '@nest-uaa/test-support';
import { load } from '../support/cluster.js';
import { startCommand } from '../support/command.js';
import { proxyTo } from '../support/database-proxy.js';
import { KEY_SECRET, startUaa, type Uaa } from '../support/services.js';
jest.setTimeout(120_000);

const readiness = async ({ url }: { url: string }) => (await call(`${url}/actuator/health/readiness`)).status;
const grant = async (uaa: Uaa) => (await uaa.token({ grant_type: 'client_credentials' })).status;

/** A writer and a real standby, and the two steps of a failover. */
async function pair(dialect: ServerDialect) {
  const writer = await (dialect === 'mysql' ? ownMariaDb(['--log-bin', '--server-id=1']) : ownPostgres());
  const db = await createDatabase(dialect, writer.url);
  const standby = await (dialect === 'mysql'
    ? ownMariaDb(['--server-id=2', '--read-only'])
    : ownPostgres({ follows: writer.port }));
  const urlAt = (...ports: number[]) =>
    db.url.replace(/127[\d.:]+/, ports.map((port) => `127.0.0.1:${port}`).join(','));
  const atStandby = await connectByHand(dialect === 'mysql' ? standby.url : urlAt(standby.port));
  let DATABASE_USER = 'postgres';
  if (dialect === 'mysql') {
    // Root may write to a read-only server.
    DATABASE_USER = 'app';
    await db.run('CREATE USER app@localhost; GRANT ALL ON `uaa%`.* TO app@localhost');
    await atStandby(
      `CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${writer.port}, MASTER_USER = 'root'; START SLAVE`,
    );
  }
  const caughtUp = async () => {
    const position =
      dialect === 'mysql' ? 'SELECT @@gtid_binlog_pos AS at' : 'SELECT pg_current_wal_flush_lsn() AS at';
    const [{ at }] = await db.select(position);
    const hasReached =
      dialect === 'mysql' ? `MASTER_GTID_WAIT('${at}', 0.1) = 0` : `pg_last_wal_replay_lsn() >= '${at}'`;
    await eventually(async () =>
      expect((await atStandby(`SELECT ${hasReached} AS reached`))[0].reached).toBeTruthy(),
    );
  };
  return {
    db,
    writer,
    standby,
    urlAt,
    DATABASE_USER,
    caughtUp,
    async demote() {
      if (dialect === 'mysql') await db.run('SET GLOBAL read_only = 1');
      else
        for (const sql of ['ALTER SYSTEM SET default_transaction_read_only = on', 'SELECT pg_reload_conf()'])
          await db.run(sql);
    },
    promote: () =>
      atStandby(dialect === 'mysql' ? 'STOP SLAVE; SET GLOBAL read_only = 0' : 'SELECT pg_promote()'),
  };
}

async function writable({ url, env }: Uaa) {
  const { text } = await call(`${url}/actuator/prometheus`, { bearer: env.METRICS_TOKEN });
  return /^uaa_database_writable (.)/m.exec(text)?.[1];
}

for (const dialect of ['mysql', 'postgres'] as const) {
  describeWith(OWN_SERVER_TOOLS[dialect])(`a failover of ${SERVER_NAMES[dialect]}`, () => {
    it('behind one address: ready to check tokens while nothing takes writes, then served by the successor alone', async () => {
      const { db, standby, DATABASE_USER, caughtUp, demote, promote } = await pair(dialect);
      const proxy = await proxyTo(db.url);
      const env = { DATABASE_URL: proxy.databaseUrl, DATABASE_USER, METRICS_TOKEN: 'only-for-this-test' };
      const [uaa, onlyReads] = [await startUaa(db, env), await startUaa(db, env)];
      const [{ access }] = await times(10, () => uaa.newUser());
      expect((await onlyReads.check(access)).status).toBe(200);

      await demote();
      await eventually(async () => expect([await grant(uaa), await writable(uaa)]).toEqual([503, '0']));
      const late = await startUaa(db, env);
      for (const replica of [uaa, late]) {
        expect(await call(`${replica.url}/actuator/health/readiness`)).toMatchObject({
          status: 200,
          body: { details: { database: { status: 'READ_ONLY' } } },
        });
        expect((await replica.check(access)).status).toBe(200);
      }
      expect((await runDoctor(env)).findings).toContainEqual(
        expect.objectContaining({ level: 'blocker', code: 'read-only' }),
      );

      await caughtUp();
      await promote();
      proxy.state.targetPort = standby.port;
      await eventually(
        async () => expect(await times(20, () => grant(uaa))).toEqual(Array(20).fill(200)),
        10_000,
      );
      expect([await readiness(uaa), (await uaa.revoke(access)).status]).toEqual([200, 200]);
      await eventually(async () => expect(await writable(uaa)).toBe('1'));
      // The old writer still answers, and has not heard of that revocation.
      await eventually(async () => expect((await onlyReads.check(access)).status).toBe(400));
    });

    it('among several hosts: the one that takes writes is found, and a standby is never read', async () => {
      const { db, writer, standby, urlAt, DATABASE_USER, caughtUp, promote } = await pair(dialect);
      const uaa = await startUaa(db, {
        DATABASE_URL: `jdbc:${urlAt(await freePort(), standby.port, writer.port)}`,
        DATABASE_USER,
      });
      const { access, refresh } = await uaa.newUser();
      await caughtUp();
      const seen = new Set<number>();
      const traffic = load(async () => seen.add(await grant(uaa)));
      await traffic.completeMore(8);
      await writer.stop();
      await eventually(async () =>
        expect([(await uaa.check(access)).status, await readiness(uaa)]).toEqual([503, 503]),
      );
      await promote();
      await eventually(async () => expect((await uaa.refresh(refresh)).status).toBe(200), 10_000);
      expect([await traffic.stop(), [...seen].sort()]).toEqual([[], [200, 503]]);
    });
  });

  describeWith(OWN_SERVER_TOOLS[dialect])(`${SERVER_NAMES[dialect]} that is not up yet`, () => {
    it('is waited for by a server that says so, is alive and not ready, and can be stopped', async () => {
      const server = await ownDatabaseServer(dialect);
      const { url: DATABASE_URL } = await createDatabase(dialect, server.url);
      await server.stop();
      const [waiting, stopped] = await times(2, async () => {
        const PORT = String(await freePort());
        const running = startCommand(['serve', 'auth-service'], {
          env: { ...KEY_SECRET, DATABASE_URL, PORT },
        });
        await running.waitFor(/Waiting up to 60 seconds .* for the database: .*ECONNREFUSED/);
        return { ...running, url: `http://127.0.0.1:${PORT}/uaa` };
      });
      expect([
        await readiness(waiting),
        (await call(`${waiting.url}/actuator/health/liveness`)).status,
      ]).toEqual([503, 200]);
      expect(await call(`${waiting.url}/oauth/token`, { form: {} })).toMatchObject({
        status: 503,
        headers: { 'retry-after': '1' },
      });
      expect((await stopped.signal('SIGTERM')).code).toBe(0);
      await server.start();
      await waiting.waitFor(/is listening/);
      expect(await readiness(waiting)).toBe(200);
    });
  });
}

for (const dialect of ['mysql', 'postgres'] as const) {
  describeWith(dialect, 'ss')(`a connection to ${SERVER_NAMES[dialect]}`, () => {
    it('is probed within a minute of silence', async () => {
      const db = await createDatabase(dialect);
      const proxy = await proxyTo(db.url);
      await startUaa(db, { DATABASE_URL: proxy.databaseUrl });
      await eventually(() => {
        const sockets = execFileSync(tools.ss!, [
          '-tnoH',
          'state',
          'established',
          'dst',
          new URL(proxy.url).host,
        ]);
        for (const line of sockets.toString().trim().split('\n'))
          expect(line).toMatch(/timer:\(keepalive,\d+sec,/);
      });
    });
  });
}

describeEachServer('a first host that never answers', (dialect) => {
  it('is passed over at the start', async () => {
    const db = await createDatabase(dialect);
    const silent = createServer((socket) => later(() => socket.destroy())).listen(0, '127.0.0.1');
    later(() => silent.close());
    await once(silent, 'listening');
    const DATABASE_URL = db.url.replace('@', `@127.0.0.1:${(silent.address() as AddressInfo).port},`);
    expect(await grant(await startUaa(db, { DATABASE_URL, DATABASE_WAIT_SECONDS: '0' }))).toBe(200);
  });
});

describeEachServer('when a NAT has silently dropped the idle connections', (dialect) => {
  it('no login fails', async () => {
    const db = await createDatabase(dialect);
    const proxy = await proxyTo(db.url);
    const uaa = await startUaa(db, { DATABASE_URL: proxy.databaseUrl, UAA_EVENT_POLL_MS: '60000' });
    const users = await times(20, () => uaa.newUser());
    await sleep(1500);
    expect(proxy.forgetIdle(1100)).toBeGreaterThan(1);
    later(proxy.drop);
    const answers = await Promise.all(users.map(({ username }) => uaa.login(username)));
    expect(answers.map(({ status }) => status)).toEqual(Array(20).fill(200));
  });
});
