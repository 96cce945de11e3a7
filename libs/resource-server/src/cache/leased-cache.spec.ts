import { AsyncLocalStorage } from 'node:async_hooks';
import { later, sleep, StillClock, times } from '@nest-uaa/test-support';
import fc from 'fast-check';
import { type Answer, LeasedCache } from './leased-cache.js';

/** A cache over a source whose answers are read at once, but arrive only when the test lets them. */
function setUp({ maxEntries = 100, lifeMs = Infinity, renewUnread = true } = {}) {
  const clock = new StillClock();
  const source = { version: 1, loads: 0, renewals: 0, isHeld: false, isDown: false };
  const held: (() => void)[] = [];
  const deliver = async <Value>(value: Value) => {
    if (source.isDown) throw new Error('down');
    if (source.isHeld) await new Promise<void>((resolve) => held.push(resolve));
    return value;
  };
  const cache = new LeasedCache<number>({
    clock,
    maxEntries,
    leaseMs: 4000,
    idleMs: 60_000,
    renewUnread,
    load(key): Promise<Answer<number>> {
      source.loads++;
      return deliver({
        value: source.version,
        tags: [`tag:${key}`],
        lifeMs: key.startsWith('junk') ? 0 : lifeMs,
      });
    },
    renew(entries) {
      source.renewals++;
      return deliver(entries.map(({ value }) => (value === source.version ? value : undefined)));
    },
  });
  cache.stop();
  const release = () => {
    source.isHeld = false;
    for (const resolve of held.splice(0)) resolve();
  };
  later(release);
  const change = (key: string) => {
    source.version++;
    cache.invalidate([`tag:${key}`]);
  };
  const pass = async (seconds: number) => {
    for (let step = 0; step < seconds * 2; step++) {
      clock.advance(0.5);
      await cache.maintain();
    }
  };
  return { cache, clock, source, held, release, change, pass };
}

describe('the leased cache', () => {
  it('loads once however many calls wait', async () => {
    const { cache, source } = setUp();
    expect(await times(50, () => cache.get('a'))).toEqual(Array(50).fill(1));
    expect(source.loads).toBe(1);
  });

  it('neither serves nor keeps an answer that a change overtook', async () => {
    const { cache, source, release, change } = setUp();
    source.isHeld = true;
    const early = cache.get('a');
    change('a');
    const late = cache.get('a');
    release();
    expect([await early, await late, await cache.get('a'), source.loads]).toEqual([2, 2, 2, 2]);
  });

  it('does not let a renewal that a change overtook bring an entry back', async () => {
    const { cache, clock, source, release, change } = setUp();
    await cache.get('a');
    clock.advance(3);
    source.isHeld = true;
    const renewing = cache.maintain();
    change('a');
    release();
    await renewing;
    expect([source.renewals, cache.peek('a')]).toEqual([1, undefined]);
  });

  it('does not let a renewal hide a change that came while it waited for its turn', async () => {
    const { cache, clock, source, release } = setUp({ maxEntries: 2000 });
    await times(1100, (index) => cache.get(`k${index}`));
    clock.advance(3);
    source.isHeld = true;
    const renewing = cache.maintain();
    // Like a shortened expiry, this leaves the version as it is.
    cache.invalidate(['tag:k1099']);
    release();
    await renewing;
    expect([cache.peek('k1098'), cache.peek('k1099')]).toEqual([1, undefined]);
  });

  it('counts a lease from when the source was asked, not from when it answered', async () => {
    const { cache, clock, source, release } = setUp();
    source.isHeld = true;
    const slow = cache.get('a');
    clock.advance(3);
    release();
    await slow;
    clock.advance(1);
    expect(cache.peek('a')).toBeUndefined();
  });

  it('keeps entries in use without loading them again, in bulk, and lets idle ones go', async () => {
    const { cache, source, pass } = setUp({ maxEntries: 1000 });
    await times(600, (index) => cache.get(`k${index}`));
    await pass(50);
    expect([cache.peek('k0'), source.loads, source.renewals]).toEqual([1, 600, 40]);
    await pass(20);
    expect([cache.peek('k0'), cache.peek('k1')]).toEqual([1, undefined]);
  });

  it.each(['an edit that raised no event', 'an outage'])(
    'serves nothing for longer than a lease after %s',
    async (what) => {
      const { cache, source, pass } = setUp();
      await cache.get('a');
      if (what === 'an outage') source.isDown = true;
      else source.version++;
      await pass(4);
      expect(cache.peek('a')).toBeUndefined();
    },
  );

  it('never renews past the end of a value', async () => {
    const { cache, pass } = setUp({ lifeMs: 10_000 });
    await cache.get('a');
    await pass(9.5);
    expect(cache.peek('a')).toBe(1);
    await pass(0.5);
    expect(cache.peek('a')).toBeUndefined();
  });

  it('is bounded, and gives junk no room', async () => {
    const { cache } = setUp({ maxEntries: 3 });
    for (const key of ['a', 'b', 'c', 'd']) await cache.get(key);
    await times(100, (index) => cache.get(`junk${index}`));
    expect(['a', 'b', 'c', 'd', 'junk0'].map((key) => cache.peek(key))).toEqual([
      undefined,
      1,
      1,
      1,
      undefined,
    ]);
  });

  it('never answers a call with a value from before an announced change, in any interleaving', async () => {
    const steps = fc.array(fc.constantFrom('get', 'change', 'deliver', 'tick'), {
      maxLength: 30,
      size: 'max',
    });
    await fc.assert(
      fc.asyncProperty(steps, async (script) => {
        const { cache, clock, source, held, release, change } = setUp();
        source.isHeld = true;
        const calls: Promise<boolean>[] = [];
        for (const step of script) {
          const { version } = source;
          if (step === 'get') calls.push(cache.get('a').then((value) => value >= version));
          if (step === 'change') change('a');
          if (step === 'deliver') held.shift()?.();
          if (step === 'tick') {
            clock.advance(1.5);
            void cache.maintain();
          }
          await new Promise(setImmediate);
        }
        release();
        await sleep(0);
        return (await Promise.all(calls)).every(Boolean);
      }),
      { seed: 20261220, numRuns: 400 },
    );
  });
});

it.each([true, false])(
  'stops loading keys that always come back just after their lease (renewUnread: %s)',
  async (renewUnread) => {
    const { cache, source, pass } = setUp({ maxEntries: 5000, renewUnread });
    // 3,000 keys in turn, each every five seconds.
    for (let tick = 0; tick < 50; tick++) {
      await times(300, (index) => cache.get(`key${(tick % 10) * 300 + index}`));
      await pass(0.5);
    }
    expect(source.loads).toBe(renewUnread ? 3000 : 2 * 3000);
  },
);

describe('the timer of the leased cache', () => {
  function setUpWatched() {
    const timers = {
      started: jest.spyOn(globalThis, 'setInterval'),
      ended: jest.spyOn(globalThis, 'clearInterval'),
    };
    later(() => jest.restoreAllMocks());
    const clock = new StillClock();
    const cache = new LeasedCache<string>({
      clock,
      maxEntries: 100,
      leaseMs: 4000,
      idleMs: 60_000,
      renewUnread: true,
      load: async (key) => ({ value: key, tags: [key], lifeMs: Infinity }),
      renew: async (entries) => entries.map(({ value }) => value),
      watch: { durationMs: () => 600_000, trustedUntil: () => Infinity },
    });
    later(() => cache.stop());
    const isTicking = () =>
      timers.started.mock.results.some(({ value }) => !timers.ended.mock.calls.flat().includes(value));
    const settle = async () => {
      clock.advance(3);
      for (let tick = 0; tick < 3; tick++) await cache.maintain();
    };
    return { cache, clock, isTicking, settle };
  }

  it('rests while every entry is watched, and runs again when a watch nears its end', async () => {
    const { cache, clock, isTicking, settle } = setUpWatched();
    expect(isTicking()).toBe(false);
    await cache.get('a');
    expect(isTicking()).toBe(true);
    await settle();
    expect([cache.peek('a'), isTicking()]).toEqual(['a', false]);
    clock.advance(550);
    expect([cache.peek('a'), isTicking()]).toEqual(['a', true]);
  });

  it('runs for changes that have piled up, so that they are forgotten', async () => {
    const { cache, isTicking, settle } = setUpWatched();
    cache.invalidate(['one']);
    expect(isTicking()).toBe(false);
    cache.invalidate(Array.from({ length: 1000 }, (_, index) => `tag${index}`));
    expect(isTicking()).toBe(true);
    await settle();
    expect(isTicking()).toBe(false);
  });

  it('does not run in the async context of the request that started it', async () => {
    const request = new AsyncLocalStorage<string>();
    later(() => request.disable());
    const contextOfRenewal = new Promise((resolve) => {
      const clock = new StillClock();
      const cache = new LeasedCache<string>({
        clock,
        maxEntries: 1,
        leaseMs: 80,
        idleMs: 60_000,
        renewUnread: true,
        load: async (key) => ({ value: key, tags: [], lifeMs: Infinity }),
        renew: async () => (resolve(request.getStore()), []),
      });
      later(() => cache.stop());
      void request.run('a token', () => cache.get('a')).then(() => clock.advance(0.06));
    });
    expect(await contextOfRenewal).toBeUndefined();
  });

  it('is not started by an answer that arrives after the stop', async () => {
    const { cache, isTicking } = setUpWatched();
    const answer = cache.get('a');
    cache.stop();
    expect([await answer, isTicking()]).toEqual(['a', false]);
  });
});
