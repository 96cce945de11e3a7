import {
  call,
  describeWith,
  eventually,
  freePort,
  later,
  ownRedis,
  StillClock,
  tcpProxy,
  times,
} from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { Redis } from 'ioredis';
import { eureka } from '../support/eureka.js';
import { startEureka, startUaa, type Variables } from '../support/services.js';

const AWKWARD_PASSWORD = 'a/b#c%d@e:f?g %41';
const CLUSTER_KEY = 'nest-uaa:registry:{0}:leases';

/** With a connection of the test's own, which no later change of password or rights shuts out. */
async function startRedis(args: string[] = []) {
  const server = await ownRedis(['--repl-diskless-sync-delay', '0', ...args]);
  await server.start();
  const admin = new Redis(server.port, '127.0.0.1', { retryStrategy: null, disconnectTimeout: 0 }).on(
    'error',
    () => undefined,
  );
  later(() => admin.disconnect());
  await admin.acl('SETUSER', 'admin', 'on', '>admin', '+@all', '~*', '&*');
  await admin.auth('admin', 'admin');
  return { ...server, admin, demote: async () => admin.replicaof('127.0.0.1', await freePort()) };
}

type Server = Awaited<ReturnType<typeof startRedis>>;

/** The first node holds every slot. */
async function startCluster(size: number) {
  const busPorts = await times(size, freePort);
  const nodes = await times(size, (index) =>
    startRedis(['--cluster-enabled', 'yes', '--cluster-port', String(busPorts[index])]),
  );
  await nodes[0].admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
  for (const { admin } of nodes)
    for (const [index, { port }] of size > 1 ? nodes.entries() : [])
      await admin.call('CLUSTER', 'MEET', '127.0.0.1', port, busPorts[index]);
  for (const { admin } of nodes)
    await eventually(async () => expect(await admin.cluster('INFO')).toContain('cluster_state:ok'));
  return nodes;
}

/** An address that can be pointed at a successor. Open connections stay where they are. */
async function addressOf(server: Server) {
  const proxy = await tcpProxy(server.port);
  return {
    ...proxy,
    url: proxy.url.replace('http', 'redis'),
    pointAt: ({ port }: Server) => (proxy.state.targetPort = port),
  };
}

async function replica(REDIS_URL: string, clock = new StillClock(), env: Variables = {}) {
  const server = await startEureka({ REDIS_URL, ...env }, clock);
  return { ...server, ...eureka(server.url), health: () => call(`${server.url}/actuator/health`) };
}

type Replica = Awaited<ReturnType<typeof replica>>;

async function expectShared(replicas: Replica[], ids: string[]) {
  await eventually(async () => {
    for (const each of replicas)
      expect([await each.ids(), (await each.health()).body.details]).toEqual([
        ids,
        { redis: { status: 'UP' } },
      ]);
  });
}

function watchWarnings() {
  const spy = jest.spyOn(Logger.prototype, 'warn');
  later(() => spy.mockRestore());
  return () => spy.mock.calls.join('\n');
}

describeWith('redis')("the registry's replicas", () => {
  it('follow a failover to an empty successor, also the one that has nothing to write', async () => {
    const [old, successor] = await times(2, () => startRedis());
    const address = await addressOf(old);
    const [one, idle] = await times(2, () => replica(address.url));
    await one.register('before');
    address.pointAt(successor);
    await old.demote();
    await one.register('meanwhile');
    await expectShared([one, idle, await replica(successor.url)], ['before', 'meanwhile']);
  });

  it('give a successor that is behind the registrations, changes, removals and heartbeats that it missed', async () => {
    const [old, successor] = await times(2, () => startRedis());
    const [address, clock] = [await addressOf(old), new StillClock()];
    const [one, two] = await times(2, () => replica(address.url, clock));
    for (const id of ['beating', 'changed', 'removed']) await one.register(id);
    await successor.admin.replicaof('127.0.0.1', old.port);
    await eventually(async () => expect(await successor.admin.hlen('nest-uaa:registry:leases')).toBe(3));
    await successor.admin.replicaof('NO', 'ONE');

    clock.advance(20);
    await one.send('PUT', 'beating');
    await one.register('added');
    for (const id of ['changed', 'removed']) await one.send('PUT', `${id}/status?value=DOWN`);
    await one.send('DELETE', 'removed');
    await two.ids();
    address.pointAt(successor);
    await old.demote();
    await two.register('meanwhile');
    const ids = ['added', 'beating', 'changed', 'meanwhile'];
    await expectShared([one, two], ids);
    clock.advance(20);
    const all = [one, two, await replica(successor.url, clock)];
    await expectShared(all, ids);
    for (const each of all) expect((await each.get('instances/changed')).instance.status).toBe('DOWN');
  });

  it('do not let one that refills Redis undo a change made during the outage', async () => {
    const [old, successor] = await times(2, () => startRedis());
    const [late, early, clock] = [await addressOf(old), await addressOf(old), new StillClock()];
    const [refilling, changing] = [await replica(late.url, clock), await replica(early.url, clock)];
    await changing.register('a');
    await refilling.ids();
    await old.demote();
    clock.advance(1);
    await changing.send('PUT', 'a/status?value=DOWN');
    // Holds back the refill, after the replica has seen that Redis is empty.
    await successor.admin.acl('SETUSER', 'default', '-hset');
    late.pointAt(successor);
    await eventually(async () => expect((await refilling.health()).text).toContain('lacks a permission'));
    late.pointAt(old);
    await eventually(async () => expect((await refilling.health()).text).toContain('read-only'));
    await successor.admin.acl('SETUSER', 'default', '+hset');
    early.pointAt(successor);
    await expectShared([changing], ['a']);
    late.pointAt(successor);
    await expectShared([refilling], ['a']);
    await eventually(async () => {
      for (const each of [refilling, changing])
        expect((await each.get('instances/a')).instance.status).toBe('DOWN');
    });
  });

  it('send a change again that Redis took, and lost before it could be read back', async () => {
    const { admin, url } = await startRedis();
    const one = await replica(url);
    await admin.acl('SETUSER', 'default', '-xrange');
    await one.register('a');
    await eventually(async () => expect(await admin.hlen('nest-uaa:registry:leases')).toBe(1));
    await eventually(async () => expect((await one.health()).text).toContain('lacks a permission'));
    await admin.multi().del('nest-uaa:registry:leases').acl('SETUSER', 'default', '+xrange').exec();
    await expectShared([one, await replica(url)], ['a']);
  });

  it('drop what was removed while one was away for longer than the stream reaches back', async () => {
    const redis = await startRedis();
    const address = await addressOf(redis);
    const [one, away] = [await replica(redis.url), await replica(address.url)];
    for (const id of ['kept', 'removed']) await one.register(id);
    await away.ids();
    address.state.targetPort = await freePort();
    address.drop();
    await one.stop();
    await redis.admin.hdel('nest-uaa:registry:leases', 'ORDERS removed');
    await redis.admin.xtrim('nest-uaa:registry:log', 'MAXLEN', 0);
    address.pointAt(redis);
    await expectShared([away], ['kept']);
  });

  const config = (name: string, value: string) => (redis: Server) => redis.admin.config('SET', name, value);
  const rights =
    (...rules: string[]) =>
    async ({ admin }: Server) => {
      await admin.acl('SETUSER', 'default', ...rules);
      await admin.call('CLIENT', 'KILL', 'USER', 'default');
    };

  it.each([
    [
      'is a read-only replica',
      (redis: Server) => redis.demote(),
      ({ admin }: Server) => admin.replicaof('NO', 'ONE'),
    ],
    ['is out of memory', config('maxmemory', '1'), config('maxmemory', '0')],
    ['has too few replicas', config('min-replicas-to-write', '1'), config('min-replicas-to-write', '0')],
    ['needs a password', rights('>secret'), rights('nopass')],
    ['says that this user lacks a permission', rights('resetkeys'), rights('allkeys')],
  ])('stay ready and say so while Redis %s, and share again afterwards', async (cause, harm, mend) => {
    const [redis, warnings] = [await startRedis(), watchWarnings()];
    const [one, idle] = await times(2, () => replica(redis.url));
    await harm(redis);
    expect((await one.register('meanwhile')).status).toBe(204);
    for (const each of [one, idle]) {
      await eventually(async () =>
        expect(await each.health()).toMatchObject({
          status: 200,
          body: { status: 'UP', details: { redis: { status: 'DOWN', cause: `Redis ${cause}` } } },
        }),
      );
      expect((await call(each.url)).text).toContain(`Redis ${cause}`);
    }
    expect(warnings().split(`Redis ${cause}`)).toHaveLength(3);
    await mend(redis);
    await expectShared([one, idle], ['meanwhile']);
  });

  it('say that Redis is loading its data, and share once it has', async () => {
    const slowly = ['--key-load-delay', '20000', '--loading-process-events-interval-bytes', '1024'];
    const [redis, warnings] = [await startRedis([...slowly, '--rdbcompression', 'no']), watchWarnings()];
    await times(500, (index) => redis.admin.set(`filler${index}`, 'x'.repeat(1024)));
    await redis.admin.save();
    await redis.stop();
    const one = await replica(redis.url);
    await one.register('meanwhile');
    await redis.start();
    await eventually(() => expect(warnings()).toMatch(/cannot be reached[^]*is loading its data/));
    const admin = new Redis(redis.port, '127.0.0.1', { enableReadyCheck: false });
    later(() => admin.disconnect());
    await admin.config('SET', 'key-load-delay', '0');
    await expectShared([one, await replica(redis.url)], ['meanwhile']);
  });

  it('keep their keys on a plain Redis in the database of the URL and no other', async () => {
    const { admin, url } = await startRedis();
    await (await replica(`${url}/3`)).register('a');
    const misplaced = await replica(`${url}/99`);
    await misplaced.register('b');
    expect((await misplaced.health()).text).toContain('has no database of that number');
    expect(await admin.keys('*')).toEqual([]);
    await admin.select(3);
    expect((await admin.keys('*')).sort()).toEqual(
      ['epoch', 'leases', 'log'].map((name) => `nest-uaa:registry:${name}`),
    );
  });

  it('take REDIS_PASSWORD as it is and before the one in the URL, and name a wrong one without showing it', async () => {
    const [redis, warnings] = [await startRedis(), watchWarnings()];
    await redis.admin.config('SET', 'requirepass', AWKWARD_PASSWORD);
    const withPassword = (password: string) => redis.url.replace('//', `//:${encodeURIComponent(password)}@`);
    const one = await replica(withPassword('outdated'), undefined, { REDIS_PASSWORD: AWKWARD_PASSWORD });
    await one.register('a');
    await expectShared([one, await replica(withPassword(AWKWARD_PASSWORD))], ['a']);
    await replica(redis.url, undefined, { REDIS_PASSWORD: 'mistyped' });
    expect(warnings()).toContain('Redis refuses the username or password');
    expect(warnings()).not.toContain('mistyped');
  });

  it('share through a cluster of one node, where database numbers still keep registries apart', async () => {
    const [{ url, admin }] = await startCluster(1);
    const [one, two, other] = [await replica(url), await replica(url), await replica(`${url}/3`)];
    await one.register('a');
    await other.register('b');
    await expectShared([one, two], ['a']);
    await expectShared([other, await replica(`${url}/3`)], ['b']);

    await admin.call('CLUSTER', 'DELSLOTSRANGE', 0, 16383);
    await eventually(async () => expect((await one.health()).text).toContain('cluster is down'));
  });

  it("follow their keys through a cluster's resharding, and a failover of the node in the URL", async () => {
    const [[first, second, standby], warnings] = [await startCluster(3), watchWarnings()];
    const idOf = ({ admin }: Server) => admin.cluster('MYID');
    await standby.admin.cluster('REPLICATE', await idOf(second));
    const [one, two] = await times(2, () => replica(second.url));
    await one.register('a');
    await expectShared([one, two], ['a']);

    const slot = await first.admin.cluster('KEYSLOT', CLUSTER_KEY);
    await second.admin.cluster('SETSLOT', slot, 'IMPORTING', await idOf(first));
    await first.admin.cluster('SETSLOT', slot, 'MIGRATING', await idOf(second));
    await first.admin.call(
      'MIGRATE',
      '127.0.0.1',
      second.port,
      '',
      0,
      5000,
      'KEYS',
      ...(await first.admin.keys('*')),
    );
    await two.register('b');
    for (const { admin } of [second, first]) await admin.cluster('SETSLOT', slot, 'NODE', await idOf(second));
    await expectShared([one, two], ['a', 'b']);
    expect(warnings()).toContain('Redis redirects to another node of its cluster');

    await eventually(async () => {
      expect(await standby.admin.cluster('NODES')).toMatch(new RegExp(`connected ${slot}$`, 'm'));
    });
    await second.stop();
    await one.register('c');
    await standby.admin.call('CLUSTER', 'FAILOVER', 'TAKEOVER');
    await expectShared([one, two], ['a', 'b', 'c']);
  });
});

describeWith('redis')("auth-service's replicas", () => {
  type Uaa = Awaited<ReturnType<typeof startUaa>>;
  const start = (where: Parameters<typeof startUaa>[0], env: Variables) =>
    startUaa(where, { UAA_EVENT_POLL_MS: '60000', ...env }, { clock: new StillClock() });

  /** The follower does not poll in time, so only a notice can make it drop the token. */
  async function expectNotices(writer: Uaa, follower: Uaa) {
    const token = await writer.clientToken();
    expect((await follower.check(token)).status).toBe(200);
    await writer.revoke(token);
    await eventually(async () => {
      await writer.revoke(await writer.clientToken());
      expect((await follower.check(token)).status).toBe(400);
    });
  }

  it('leave a demoted Redis for its successor, where newcomers listen', async () => {
    const [[old, successor], warnings] = [await times(2, () => startRedis()), watchWarnings()];
    const address = await addressOf(old);
    const writer = await start('sqlite', { REDIS_URL: address.url });
    await eventually(async () => expect(await old.admin.client('LIST')).toMatch(/(user=default[^]*){4}/));
    address.pointAt(successor);
    await old.demote();
    await expectNotices(writer, await start(writer.db, { REDIS_URL: address.url }));
    expect(warnings()).toContain('Redis is a read-only replica');
  });

  it('wake each other across the nodes of a cluster, with REDIS_PASSWORD, and name a wrong one', async () => {
    const [nodes, warnings] = [await startCluster(2), watchWarnings()];
    for (const { admin } of nodes) await admin.config('SET', 'requirepass', AWKWARD_PASSWORD);
    const writer = await start('sqlite', {
      REDIS_URL: `${nodes[0].url}/3`,
      REDIS_PASSWORD: AWKWARD_PASSWORD,
    });
    await expectNotices(
      writer,
      await start(writer.db, { REDIS_URL: nodes[1].url, REDIS_PASSWORD: AWKWARD_PASSWORD }),
    );
    expect(warnings()).not.toContain('Redis');

    await nodes[0].admin.acl('SETUSER', 'default', '-publish');
    await writer.revoke(await writer.clientToken());
    await eventually(() => expect(warnings()).toContain('lacks a permission'));
    await start(writer.db, { REDIS_URL: nodes[0].url, REDIS_PASSWORD: 'mistyped' });
    await eventually(() => expect(warnings()).toContain('Redis refuses the username or password'));
    expect(warnings()).not.toContain('mistyped');
  });
});
