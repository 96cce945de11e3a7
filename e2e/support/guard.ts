import { CachingValidator, TokenValidator } from '@nest-uaa/resource-server';
import { eventually, StillClock, tcpProxy } from '@nest-uaa/test-support';
import { startHi, type Uaa, type Variables } from './services.js';

export const STREAM = /GET \S+changes$/;
export const CHECKS = /check|introspect|current/;

/** service-hi behind a proxy, on a clock that stands still: no lease ends, so only the stream can drop an entry. */
export async function startGuard(uaa: Pick<Uaa, 'port'>, env: Variables = {}) {
  const [proxy, clock] = [await tcpProxy(uaa.port), new StillClock()];
  const hi = await startHi(`${proxy.url}/uaa`, env, clock);
  const validator = hi.app.get<unknown, CachingValidator>(TokenValidator);
  const isFollowing = (expected: boolean) =>
    eventually(() => expect(validator.statistics.isFollowingChanges).toBe(expected));
  await isFollowing(true);
  const status = async (token: string, path = '/hi') => (await hi.get(path, token)).status;
  const becomes = (token: string, expected: number, path?: string) =>
    eventually(async () => expect(await status(token, path)).toBe(expected));
  /** Waits until heartbeats renew these tokens, so that the guard no longer asks about them. */
  const watches = (...tokens: string[]) =>
    eventually(async () => {
      for (const token of tokens) await validator.validate(token);
      const isWatched = (token: string) =>
        validator['accepted']['entries'].peek(token)!.watchedUntil > clock.elapsed();
      if (!tokens.every(isWatched)) {
        clock.advance(2.5);
        await eventually(() => expect(validator['stream']!.trust.until).toBeGreaterThan(clock.elapsed()));
        await validator['accepted'].maintain();
      }
      expect(tokens.every((token) => isWatched(token) && validator.factsOf(token))).toBe(true);
    });
  return { ...hi, proxy, clock, validator, isFollowing, status, becomes, watches };
}
