import { type Clock, MAX_CONFIRMED_AT_ONCE, temporarilyUnavailable } from '@nest-uaa/protocol';
import { LRUCache } from 'lru-cache';
import { RecentChanges } from './recent-changes.js';

const MAX_LOADS_UNDER_WAY = 2000;
const TICKS_PER_LEASE = 8;
const RENEW_AFTER = 0.55;
const RENEWALS_AT_ONCE = 4;
/** A long key, such as a JWT, counts as several entries. */
const KEY_LENGTH_PER_ENTRY = 512;

export interface Answer<Value> {
  readonly value: Value;
  /** A change that names any of these drops the entry. */
  readonly tags: readonly string[];
  /** How long the value can hold at all, from when it was asked for. At zero or less it is not kept. */
  readonly lifeMs: number;
}

export interface LeasedCacheOptions<Value> {
  readonly clock: Clock;
  readonly maxEntries: number;
  /** No value is served longer than this after the source last vouched for it. */
  readonly leaseMs: number;
  /** An entry that goes unread this long is no longer renewed. */
  readonly idleMs: number;
  /** Whether to renew entries that were never read a second time. */
  readonly renewUnread: boolean;
  readonly load: (key: string, requestId?: string) => Promise<Answer<Value>>;
  /** Vouches for many entries at once. For each: its value now, or nothing to drop it. */
  readonly renew: (
    entries: readonly { key: string; value: Value }[],
  ) => Promise<readonly (Value | undefined)[]>;
}

interface Entry<Value> {
  readonly key: string;
  readonly tags: readonly string[];
  readonly endsAt: number;
  value: Value;
  /** When, and at which point in the changes, the source was last asked. */
  askedAt: number;
  position: number;
  readAt: number;
}

/**
 * A cache with two defences against stale answers. Changes drop entries at once. And whether or not changes
 * arrive, an entry lives for one short lease, which is renewed in bulk and in the background while it is in use.
 */
export class LeasedCache<Value> {
  private readonly entries: LRUCache<string, Entry<Value>>;
  private readonly loading = new Map<string, Promise<Entry<Value>>>();
  private readonly changes = new RecentChanges();
  private readonly timer: NodeJS.Timeout;
  private forgotAt: number;
  private isRenewing = false;
  readonly counts = { hits: 0, misses: 0 };

  constructor(private readonly options: LeasedCacheOptions<Value>) {
    const { maxEntries, leaseMs, clock } = options;
    this.entries = new LRUCache({
      maxSize: maxEntries,
      sizeCalculation: ({ key }) => Math.ceil((key.length + 1) / KEY_LENGTH_PER_ENTRY),
    });
    this.forgotAt = clock.elapsed();
    this.timer = setInterval(() => void this.maintain(), leaseMs / TICKS_PER_LEASE).unref();
  }

  /** The value, if it can be had without waiting. */
  peek(key: string, isCounted = true): Value | undefined {
    const entry = this.entries.get(key);
    const now = this.options.clock.elapsed();
    if (!entry || !this.isFresh(entry, now)) return undefined;
    entry.readAt = now;
    if (isCounted) this.counts.hits++;
    return entry.value;
  }

  async get(key: string, requestId?: string): Promise<Value> {
    const cached = this.peek(key);
    if (cached !== undefined) return cached;
    this.counts.misses++;
    const entry = await this.loadOnce(key, requestId);
    // A change overtook that answer. The next load starts after this call did, so it is fresh enough for it.
    return (
      this.isVouchedFor(entry, this.options.clock.elapsed()) ? entry : await this.loadOnce(key, requestId)
    ).value;
  }

  invalidate(tags: readonly string[]): void {
    this.changes.add(tags);
  }

  delete(key: string): void {
    this.entries.delete(key);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** Renews the leases that are due, and frees what has run out. It runs by itself; tests may call it. */
  async maintain(): Promise<void> {
    const { clock, leaseMs } = this.options;
    if (clock.elapsed() - this.forgotAt > leaseMs) {
      this.forgotAt = clock.elapsed();
      this.changes.forgetOlder();
    }
    if (this.isRenewing) return;
    this.isRenewing = true;
    try {
      const due = this.dueEntries();
      const renewSome = async (): Promise<void> => {
        while (due.length > 0) await this.renew(due.splice(0, MAX_CONFIRMED_AT_ONCE));
      };
      // After a failure the leases run out by themselves, and the next caller meets it.
      await Promise.allSettled(Array.from({ length: RENEWALS_AT_ONCE }, renewSome));
    } finally {
      this.isRenewing = false;
    }
  }

  private isFresh(entry: Entry<Value>, now: number): boolean {
    return now < entry.endsAt && this.isVouchedFor(entry, now);
  }

  private isVouchedFor({ askedAt, tags, position }: Entry<Value>, now: number): boolean {
    return now - askedAt < this.options.leaseMs && !this.changes.affect(tags, position);
  }

  private loadOnce(key: string, requestId: string | undefined): Promise<Entry<Value>> {
    let pending = this.loading.get(key);
    if (!pending) {
      if (this.loading.size >= MAX_LOADS_UNDER_WAY)
        throw temporarilyUnavailable('Too many tokens are waiting to be checked');
      pending = this.load(key, requestId).finally(() => this.loading.delete(key));
      this.loading.set(key, pending);
    }
    return pending;
  }

  private async load(slicedKey: string, requestId: string | undefined): Promise<Entry<Value>> {
    // A copy, because a slice would keep the whole request that it was cut from in memory.
    const key = Buffer.from(slicedKey).toString();
    const askedAt = this.options.clock.elapsed();
    const { position } = this.changes;
    const { value, tags, lifeMs } = await this.options.load(key, requestId);
    const readAt = this.options.renewUnread ? askedAt : -Infinity;
    const entry = { key, tags, endsAt: askedAt + lifeMs, value, askedAt, position, readAt };
    if (lifeMs > 0) this.entries.set(key, entry);
    else this.entries.delete(key);
    return entry;
  }

  private dueEntries(): Entry<Value>[] {
    const { clock, leaseMs, idleMs } = this.options;
    const now = clock.elapsed();
    const due: Entry<Value>[] = [];
    const ended: string[] = [];
    for (const entry of this.entries.values()) {
      const age = now - entry.askedAt;
      // A lapsed entry is not served, but is kept a while: under load, renewing late is far cheaper than loading anew.
      if (now >= entry.endsAt || age > 2 * leaseMs || this.changes.affect(entry.tags, entry.position))
        ended.push(entry.key);
      else if (age > leaseMs * RENEW_AFTER && now - entry.readAt < idleMs) due.push(entry);
    }
    for (const key of ended) this.entries.delete(key);
    return due.sort((first, second) => first.askedAt - second.askedAt);
  }

  private async renew(entries: readonly Entry<Value>[]): Promise<void> {
    const askedAt = this.options.clock.elapsed();
    const { position } = this.changes;
    const values = await this.options.renew(entries);
    entries.forEach((entry, index) => {
      const value = values[index];
      if (value === undefined) entry.askedAt = -Infinity;
      else Object.assign(entry, { value, askedAt, position });
    });
  }
}
