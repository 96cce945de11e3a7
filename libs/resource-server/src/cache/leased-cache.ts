import { AsyncResource } from 'node:async_hooks';
import { type Clock, MAX_CONFIRMED_AT_ONCE, temporarilyUnavailable } from '@nest-uaa/protocol';
import { LRUCache } from 'lru-cache';
import { RecentChanges } from './recent-changes.js';

const MAX_LOADS_UNDER_WAY = 2000;
const TICKS_PER_LEASE = 8;
const RENEW_AFTER = 0.55;
const RENEWALS_AT_ONCE = 2;
/** An entry in use is confirmed this long before the source stops watching it. */
const REWATCH_BEFORE_MS = 60_000;
/** Going through all entries then costs each change a few steps at most. */
const CHANGES_A_SWEEP = { atLeast: 1000, forEachEntry: 0.25 };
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
  /** No value is served longer than this after the source last confirmed it. */
  readonly leaseMs: number;
  /** An entry that goes unread this long is no longer renewed. */
  readonly idleMs: number;
  /** Whether to renew entries that were never read a second time. */
  readonly renewUnread: boolean;
  readonly load: (key: string, requestId?: string) => Promise<Answer<Value>>;
  /** Confirms many entries at once. For each: its value now, or nothing to drop it. */
  readonly renew: (
    entries: readonly { key: string; value: Value }[],
  ) => Promise<readonly (Value | undefined)[]>;
  /** For a source that reports every change to some values. Those need no renewal while its reports are current. */
  readonly watch?: {
    /** For how long from its renewal each change to this value will be reported. */
    readonly durationMs: (renewed: Value) => number;
    /** Until when, by `Clock.elapsed()`, the reports so far can be relied on. */
    readonly trustedUntil: () => number;
  };
}

interface Entry<Value> {
  readonly key: string;
  readonly tags: readonly string[];
  readonly endsAt: number;
  value: Value;
  /** When the source was last asked. */
  askedAt: number;
  /** No change up to this point concerns it. */
  position: number;
  readAt: number;
  watchedUntil: number;
}

/**
 * Changes drop entries at once. Beyond that, an entry is served only while something confirms it: a short lease of its
 * own, which is renewed in bulk, or the source's word that it watches this entry and has reported all changes.
 */
export class LeasedCache<Value> {
  private readonly entries: LRUCache<string, Entry<Value>>;
  private readonly loading = new Map<string, Promise<Entry<Value>>>();
  private readonly changes = new RecentChanges();
  /** It runs only while there is work, since waking a process costs more than anything that a tick does. */
  private timer: NodeJS.Timeout | undefined;
  /** A timer that a request starts would keep that request's async context, with its trace and its token. */
  private readonly outsideRequests = new AsyncResource('LeasedCache');
  private isStopped = false;
  /** Those that live on their own lease. The others cost nothing until they change. */
  private readonly onLease = new Set<Entry<Value>>();
  private isRenewing = false;
  readonly counts = { hits: 0, misses: 0 };

  constructor(private readonly options: LeasedCacheOptions<Value>) {
    this.entries = new LRUCache({
      maxSize: options.maxEntries,
      sizeCalculation: ({ key }) => Math.ceil((key.length + 1) / KEY_LENGTH_PER_ENTRY),
      dispose: (entry) => this.onLease.delete(entry),
    });
  }

  /** The value, if it can be had without waiting. */
  peek(key: string, isCounted = true): Value | undefined {
    const entry = this.entries.get(key);
    const now = this.options.clock.elapsed();
    if (!entry || !this.isFresh(entry, now)) return undefined;
    entry.readAt = now;
    entry.position = this.changes.position;
    if (entry.watchedUntil - now < REWATCH_BEFORE_MS) this.putOnLease(entry);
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
      this.isConfirmed(entry, this.options.clock.elapsed()) ? entry : await this.loadOnce(key, requestId)
    ).value;
  }

  /** Those tags of the key's entry that a change has named, for as long as the entry is still there. */
  changedTagsOf(key: string): string[] {
    return this.entries.peek(key)?.tags.filter((tag) => this.changes.names(tag)) ?? [];
  }

  invalidate(tags: readonly string[]): void {
    this.changes.add(tags);
    if (this.isSweepDue()) this.startTicking();
  }

  delete(key: string): void {
    this.entries.delete(key);
  }

  stop(): void {
    this.isStopped = true;
    this.stopTicking();
  }

  /** Renews the leases that are due, and frees what has run out. It runs by itself; tests may call it. */
  async maintain(): Promise<void> {
    if (this.isSweepDue()) this.sweep();
    if (this.onLease.size === 0) this.stopTicking();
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

  private putOnLease(entry: Entry<Value>): void {
    this.onLease.add(entry);
    this.startTicking();
  }

  private startTicking(): void {
    if (this.isStopped) return;
    this.timer ??= this.outsideRequests.runInAsyncScope(() =>
      setInterval(() => void this.maintain(), this.options.leaseMs / TICKS_PER_LEASE).unref(),
    );
  }

  private stopTicking(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private isFresh(entry: Entry<Value>, now: number): boolean {
    return now < entry.endsAt && this.isConfirmed(entry, now);
  }

  private isConfirmed({ askedAt, watchedUntil, tags, position }: Entry<Value>, now: number): boolean {
    const isInTime =
      now - askedAt < this.options.leaseMs || (now < watchedUntil && now < this.trustedUntil());
    return isInTime && !this.changes.affect(tags, position);
  }

  private trustedUntil(): number {
    return this.options.watch?.trustedUntil() ?? -Infinity;
  }

  private isSweepDue(): boolean {
    const { atLeast, forEachEntry } = CHANGES_A_SWEEP;
    return this.changes.size >= Math.max(atLeast, this.entries.size * forEachEntry);
  }

  /** Applies the recent changes to every entry, so that they can be forgotten. */
  private sweep(): void {
    const now = this.options.clock.elapsed();
    for (const entry of [...this.entries.values()]) {
      if (now >= entry.endsAt || this.changes.affect(entry.tags, entry.position))
        this.entries.delete(entry.key);
      else entry.position = this.changes.position;
    }
    this.changes.forgetOlder();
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
    // Where it replaces an entry that has lapsed, this is not the key's first read.
    const hasReturned = this.entries.has(key);
    const readAt = this.options.renewUnread || hasReturned ? askedAt : -Infinity;
    const entry = {
      key,
      tags,
      endsAt: askedAt + lifeMs,
      value,
      askedAt,
      position,
      readAt,
      watchedUntil: -Infinity,
    };
    if (lifeMs > 0) this.entries.set(key, entry);
    else this.entries.delete(key);
    // One that is larger than the whole cache was not kept.
    if (this.entries.has(key)) this.putOnLease(entry);
    return entry;
  }

  private dueEntries(): Entry<Value>[] {
    const { clock, leaseMs, idleMs } = this.options;
    const now = clock.elapsed();
    const due: Entry<Value>[] = [];
    const isTrusted = this.onLease.size > 0 && this.trustedUntil() > now;
    for (const entry of this.onLease) {
      const age = now - entry.askedAt;
      const isInUse = now - entry.readAt < idleMs;
      const watchedMs = entry.watchedUntil - now;
      if (now >= entry.endsAt || this.changes.affect(entry.tags, entry.position))
        this.entries.delete(entry.key);
      else if (watchedMs > 0 && (!isInUse || (isTrusted && watchedMs > REWATCH_BEFORE_MS)))
        this.onLease.delete(entry);
      // A lapsed entry is not served, but is kept a while: under load, renewing late is far cheaper than loading anew.
      else if (watchedMs <= 0 && age > 2 * leaseMs) this.entries.delete(entry.key);
      else if (isInUse && age > leaseMs * RENEW_AFTER) due.push(entry);
    }
    return due.sort((first, second) => first.askedAt - second.askedAt);
  }

  /** It leaves the position, since a change may have come while the entry waited, and a renewal does not see every kind. */
  private async renew(entries: readonly Entry<Value>[]): Promise<void> {
    const askedAt = this.options.clock.elapsed();
    const values = await this.options.renew(entries);
    entries.forEach((entry, index) => {
      const value = values[index];
      if (value === undefined) Object.assign(entry, { askedAt: -Infinity, watchedUntil: -Infinity });
      else {
        const watchedUntil = askedAt + (this.options.watch?.durationMs(value) || -Infinity);
        Object.assign(entry, { value, askedAt, watchedUntil });
      }
    });
  }
}
