import { randomUUID } from 'node:crypto';
import type { RedisOptions } from '@nest-uaa/platform';
import type { ChainableCommander } from 'ioredis';
import type { Lease } from './lease.js';
import { RedisConnection } from './redis-connection.js';

const LOG_LENGTH = 2000;

export interface Update {
  /** A lease, or null for one that was removed, and when that was. */
  readonly leases: readonly (readonly [key: string, lease: Lease | null, updatedAt: number])[];
  /** The age is how long the sender had known of the heartbeat. Unlike a time, it means the same on every clock. */
  readonly beats: readonly (readonly [key: string, stamp: number, ageMs: number])[];
  /** The leases and removals that are sent again because Redis may have lost them, and when each was made. */
  readonly restored: readonly (readonly [key: string, madeAt: number])[];
}

export interface Snapshot extends Update {
  readonly position: string;
  /** Differs once Redis has lost its data. */
  readonly epoch: string;
  /** The first position that the stream still holds. */
  readonly oldest: string;
}

type StreamEntry = [id: string, fields: [name: string, json: string]];

/** The shared registry in Redis: a stream of updates that every replica applies in order, and their sum for newcomers. */
export class RedisLog {
  private readonly connection: RedisConnection;

  constructor(options: RedisOptions) {
    this.connection = new RedisConnection(options);
  }

  close(): void {
    this.connection.close();
  }

  /** Returns the update's position. */
  async append(update: Update): Promise<string> {
    const results = await this.connection.use((redis, keys) => {
      const commands = redis.multi();
      if (update.beats.length > 0)
        commands.hset(keys.beats, new Map(update.beats.map(([key, stamp]) => [key, stamp])));
      for (const [key, lease] of update.leases) {
        if (lease) commands.hset(keys.leases, key, JSON.stringify(lease));
        else commands.hdel(keys.leases, key).hdel(keys.beats, key);
      }
      return run(commands.xadd(keys.log, 'MAXLEN', '~', LOG_LENGTH, '*', 'update', JSON.stringify(update)));
    });
    return results.at(-1) as string;
  }

  /** Nothing when that position is no longer in the stream, so that updates may have been missed. */
  async after(position: string): Promise<{ position: string; update: Update }[] | undefined> {
    const [, entries] = await this.connection.use((redis, keys) =>
      // The write changes nothing. It tells a replica with nothing to send that the others cannot send either.
      Promise.all([redis.set(keys.epoch, randomUUID(), 'NX'), redis.xrange(keys.log, position, '+')]),
    );
    const [first, ...rest] = entries as StreamEntry[];
    return first?.[0] === position
      ? rest.map(([id, [, json]]) => ({ position: id, update: JSON.parse(json) as Update }))
      : undefined;
  }

  async snapshot(): Promise<Snapshot> {
    const nothing: Update = { leases: [], beats: [], restored: [] };
    const results = await this.connection.use((redis, keys) =>
      run(
        redis
          .multi()
          .set(keys.epoch, randomUUID(), 'NX')
          .get(keys.epoch)
          .hgetall(keys.leases)
          .hgetall(keys.beats)
          .xadd(keys.log, '*', 'update', JSON.stringify(nothing))
          .xrange(keys.log, '-', '+', 'COUNT', 1),
      ),
    );
    const [, epoch, leases, beats, position, [[oldest]]] = results as [
      unknown,
      string,
      Record<string, string>,
      Record<string, string>,
      string,
      [StreamEntry],
    ];
    return {
      epoch,
      position,
      oldest,
      leases: Object.entries(leases).map(([key, json]) => {
        const lease = JSON.parse(json) as Lease;
        return [key, lease, lease.updatedAt];
      }),
      // Redis does not say how old these are, so they count from now. A replica that knows evicts sooner.
      beats: Object.entries(beats).map(([key, stamp]) => [key, Number(stamp), 0]),
      restored: [],
    };
  }
}

/** For a reader whose position is gone: whether Redis lost it, rather than trimmed it from the stream. */
export function hasLostData(snapshot: Snapshot, seen: Pick<Snapshot, 'position' | 'epoch'>): boolean {
  // Trimming takes the oldest first, so anything older that remains means a successor that was behind.
  return snapshot.epoch !== seen.epoch || isBefore(snapshot.oldest, seen.position);
}

/** A position is a time and a counter, such as `1700000000000-2`. */
function isBefore(position: string, other: string): boolean {
  return position.localeCompare(other, 'en', { numeric: true }) < 0;
}

async function run(commands: ChainableCommander): Promise<unknown[]> {
  return ((await commands.exec()) ?? []).map(([error, result]) => {
    if (error) throw error;
    return result;
  });
}
