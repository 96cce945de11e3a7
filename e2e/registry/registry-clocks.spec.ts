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
import { Redis } from 'ioredis';
import { eureka } from '../support/eureka.js';
import { startEureka } from '../support/services.js';

const DAY = 86_400;
const SKEWS = [12, -12, 400 * DAY, -400 * DAY];
const [LOG, LEASES] = ['log', 'leases'].map((name) => `nest-uaa:registry:${name}`);
/** What auth-service and service-hi ask for, with a heartbeat every 5 s. */
const SHORT_LEASE = { leaseInfo: { durationInSecs: 15 } };

/** Time passes as on the true clock, but the time of day is wrong by an amount that a test may change. */
class WrongClock extends StillClock {
  constructor(
    private readonly truth: StillClock,
    public skewSeconds: number,
  ) {
    super();
  }

  override now() {
    return this.truth.now() + this.skewSeconds * 1000;
  }

  override elapsed() {
    // No two processes count from the same moment.
    return this.truth.elapsed() + 1_000_000;
  }
}

async function setUp(skew: number) {
  const redis = await ownRedis();
  await redis.start();
  const admin = new Redis(redis.port, '127.0.0.1', { retryStrategy: null }).on('error', () => undefined);
  later(() => admin.disconnect());
  const time = new StillClock();
  const wrongClock = new WrongClock(time, skew);
  async function replica(clock: StillClock) {
    const proxy = await tcpProxy(redis.port);
    const { url, stop } = await startEureka({ REDIS_URL: proxy.url.replace('http', 'redis') }, clock);
    const redisIs = (status: string) =>
      eventually(async () =>
        expect((await call(`${url}/actuator/health`)).body.details.redis.status).toBe(status),
      );
    async function route(port: number, status: string) {
      proxy.state.targetPort = port;
      proxy.drop();
      await redisIs(status);
    }
    const cutOff = async () => route(await freePort(), 'DOWN');
    async function rejoin() {
      proxy.state.targetPort = redis.port;
      await redisIs('UP');
    }
    return { url, stop, cutOff, rejoin, ...eureka(url) };
  }
  return { admin, time, wrongClock, replica, right: await replica(time), wrong: await replica(wrongClock) };
}

type Replica = Awaited<ReturnType<typeof setUp>>['right'];

/** A read also makes a replica send and fetch, so name the one that wrote first. */
async function expectIds(replicas: Replica[], ids: string[]) {
  for (const each of replicas) expect(await each.ids()).toEqual(ids);
}

describeWith('redis')('registry replicas whose clocks disagree', () => {
  it.each(SKEWS)('by %d s keep what renews at either, and evict the dead on time', async (skew) => {
    const { time, right, wrong } = await setUp(skew);
    for (const id of ['dead1', 'here', 'moving']) await right.register(id, SHORT_LEASE);
    for (const id of ['dead2', 'there']) await wrong.register(id, SHORT_LEASE);
    await right.ids();
    for (const second of [5, 10, 15, 20, 25, 30]) {
      time.advance(5);
      const beats = [
        await right.send('PUT', 'here'),
        await wrong.send('PUT', 'there'),
        await (second > 5 ? right : wrong).send('PUT', 'moving'),
      ];
      expect(beats.map(({ status }) => status)).toEqual([200, 200, 200]);
      await expectIds(
        [right, wrong, right],
        [...(second < 15 ? ['dead1', 'dead2'] : []), 'here', 'moving', 'there'],
      );
    }
    expect((await call(wrong.url)).text).toBe((await call(right.url)).text);
  });

  it.each(SKEWS)('by %d s evict on time when the replica that took the heartbeats is gone', async (skew) => {
    const { time, right, wrong } = await setUp(skew);
    await wrong.register('a', SHORT_LEASE);
    await right.ids();
    time.advance(5);
    await wrong.send('PUT', 'a');
    await wrong.stop();
    await right.ids();
    time.advance(14.9);
    await expectIds([right], ['a']);
    time.advance(0.1);
    await expectIds([right], []);
  });

  it.each(SKEWS)('by %d s give a lease found at the start its full length, and no more', async (skew) => {
    const { time, wrongClock, replica, right, wrong } = await setUp(skew);
    await right.register('a', SHORT_LEASE);
    await right.send('PUT', 'a');
    await Promise.all([right.stop(), wrong.stop()]);
    const newcomer = await replica(wrongClock);
    time.advance(14.9);
    await expectIds([newcomer], ['a']);
    time.advance(0.1);
    await expectIds([newcomer], []);
  });

  it.each([DAY, -DAY])('after a jump of %d s keep the leases, the protection and the delta', async (jump) => {
    const { time, wrongClock, right, wrong } = await setUp(0);
    const state = async () => [
      (await wrong.ids()).length,
      (await call(wrong.url)).text.includes('None is evicted'),
      (await wrong.instances('apps/delta')).length,
    ];
    await times(10, (index) => right.register(`i${index}`, SHORT_LEASE));
    await wrong.ids();
    for (const [seconds, expected] of [
      [14, [10, false, 10]],
      [1, [10, true, 10]],
      [59, [10, true, 10]],
      [1, [0, false, 10]],
      [179, [0, false, 10]],
      [1, [0, false, 0]],
    ] as const) {
      wrongClock.skewSeconds += jump;
      time.advance(seconds);
      expect(await state()).toEqual(expected);
    }
  });

  it.each(SKEWS)('by %d s count the heartbeats that one missed while it was away', async (skew) => {
    const { admin, time, right, wrong } = await setUp(skew);
    for (const id of ['beating', 'dead', 'moved']) {
      await right.register(id, SHORT_LEASE);
      await right.send('PUT', id);
    }
    await expectIds([right, wrong], ['beating', 'dead', 'moved']);
    await wrong.cutOff();
    await wrong.send('PUT', 'moved');
    time.advance(12);
    for (const id of ['beating', 'moved']) await right.send('PUT', id);
    await right.stop();
    await admin.xtrim(LOG, 'MAXLEN', 0);
    await wrong.rejoin();
    time.advance(3);
    await expectIds([wrong], ['beating', 'moved']);
  });

  it.each(SKEWS)('by %d s restore the later change to an empty Redis, whoever made it', async (skew) => {
    const { admin, time, wrongClock, replica, right, wrong } = await setUp(skew);
    const [fast, slow] = skew > 0 ? [wrong, right] : [right, wrong];
    for (const id of ['back', 'changed', 'removed']) await fast.register(id);
    await fast.send('DELETE', 'back');
    await fast.cutOff();
    await slow.send('PUT', 'changed/status?value=DOWN');
    await slow.send('DELETE', 'removed');
    await slow.register('back');
    await slow.cutOff();
    await admin.flushall();
    await fast.rejoin();
    await eventually(async () => expect(await admin.hlen(LEASES)).toBe(2));
    await slow.rejoin();
    const all = [slow, fast, await replica(time), await replica(wrongClock)];
    await eventually(async () => {
      await expectIds(all, ['back', 'changed']);
      for (const each of all) expect((await each.get('instances/changed')).instance.status).toBe('DOWN');
    });
  });

  it("do not take a client's registration for outdated by a replica's clock", async () => {
    const { time, right, wrong } = await setUp(DAY);
    await wrong.register('a');
    await right.register('a', { status: 'DOWN', lastDirtyTimestamp: time.now() });
    expect((await wrong.get('instances/a')).instance.status).toBe('DOWN');
  });
});
