import { setTimeout as sleep } from 'node:timers/promises';
import { type Clock, temporarilyUnavailable } from '@nest-uaa/protocol';
import { randomText } from '../secrets/digest.js';
import type { CounterIds } from './counter-ids.js';
import type { CounterStore } from './counter.store.js';
import { KeyedQueue } from './keyed-queue.js';

const MAX_WAIT_MS = 10_000;
const PAUSE_MS = 20;
/** A place expires, so that one which a crash or an outage left taken comes free. */
const PLACE_LIFE_MS = 30_000;

/**
 * Keeps a password spray from sending guesses faster than they are counted. Across all replicas, a source may have only
 * as many guesses under way as it has failures left. Further ones wait, since those under way may be right.
 */
export class SprayPlaces {
  private readonly queues = new KeyedQueue();

  constructor(
    private readonly limit: number,
    private readonly counters: CounterStore,
    private readonly clock: Clock,
  ) {}

  /** Waits for a place as long as `isNeeded` says so. Returns whether it took one. */
  take(ids: CounterIds, isNeeded: () => Promise<boolean>): Promise<boolean> {
    const deadline = this.clock.elapsed() + MAX_WAIT_MS;
    return this.queues.take(ids.source, randomText(), async () => {
      while (this.clock.elapsed() < deadline) {
        if (!(await isNeeded())) return false;
        if (await this.tryToTake(ids)) return true;
        await sleep(PAUSE_MS * (1 + Math.random()));
      }
      throw temporarilyUnavailable('Too many sign-ins from this address are under way');
    });
  }

  /** Call it only after a wrong guess has been counted. */
  giveBack({ underWay }: CounterIds): Promise<void> {
    return this.counters.takeBack([underWay]);
  }

  private async tryToTake(ids: CounterIds): Promise<boolean> {
    const counted = await this.counters.hit([ids.underWay], '', PLACE_LIFE_MS, [ids.source]);
    const hasRoom = [...counted.values()].reduce((sum, { hits }) => sum + hits, 0) <= this.limit;
    if (!hasRoom) await this.giveBack(ids);
    return hasRoom;
  }
}
