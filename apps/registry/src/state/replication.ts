import { Batcher, redisOptions, RedisOutage, Repeater } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Inject, Injectable, Logger, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { REGISTRY_SETTINGS, type RegistrySettings } from '../settings.js';
import type { Heartbeat, Lease } from './lease.js';
import { LeaseTable } from './lease-table.js';
import { hasLostData, RedisLog, type Snapshot, type Update } from './redis-log.js';

const SYNC_INTERVAL_MS = 100;
/** After an outage, the other replicas need a moment to hand in the heartbeats that they collected. */
const SETTLE_MS = 3000;

/** Keeps the table in step with the other replicas. Without Redis it does nothing. */
@Injectable()
export class Replication implements OnModuleInit, OnApplicationShutdown {
  private readonly outage = new RedisOutage(new Logger('Registry'), 'this replica serves what it last knew');
  private readonly log: RedisLog | undefined;
  private readonly ticker = new Repeater('Registry', SYNC_INTERVAL_MS, () => this.rounds.add(undefined));
  private readonly rounds = new Batcher(async (waiting: undefined[]) => {
    await this.syncOrNoteOutage();
    return waiting;
  });
  /** What this replica has done and Redis does not know yet. */
  private readonly unsent = {
    leases: new Map<string, Lease | null>(),
    beats: new Map<string, Heartbeat>(),
    restored: new Map<string, number>(),
  };
  private seen: { position: string; epoch: string } | undefined;
  /** Our heartbeats since the last read. In a snapshot they may hide newer ones that other replicas took. */
  private readonly beatsSent = new Set<string>();
  private lastSentPosition: string | undefined;
  private settledAt = -Infinity;

  constructor(
    @Inject(REGISTRY_SETTINGS) { redisUrl, redisPassword }: RegistrySettings,
    private readonly table: LeaseTable,
    private readonly clock: Clock,
  ) {
    this.log = redisUrl === undefined ? undefined : new RedisLog(redisOptions(redisUrl, redisPassword));
  }

  get state(): 'alone' | 'shared' | 'cut off' {
    if (!this.log) return 'alone';
    return this.isDown ? 'cut off' : 'shared';
  }

  get cutOffCause(): string | undefined {
    return this.outage.cause;
  }

  private get isDown(): boolean {
    return this.outage.cause !== undefined;
  }

  /** False while heartbeats sent to other replicas may be missing here. */
  get hearsAllHeartbeats(): boolean {
    return !this.isDown && this.clock.elapsed() >= this.settledAt;
  }

  async onModuleInit(): Promise<void> {
    if (!this.log) return;
    await this.sync();
    this.ticker.start();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.ticker.stop();
    await this.sync();
    this.log?.close();
  }

  /** Null for a lease that was removed. */
  noteChange(key: string, lease: Lease | null): void {
    if (!this.log) return;
    this.unsent.leases.set(key, lease);
    this.unsent.restored.delete(key);
  }

  noteHeartbeat(key: string, heartbeat: Heartbeat): void {
    if (this.log) this.unsent.beats.set(key, heartbeat);
  }

  /** Sends what is new here and applies what is new elsewhere. During an outage nobody is kept waiting for it. */
  async sync(): Promise<void> {
    if (this.log && !this.isDown) await this.rounds.add(undefined);
  }

  private async syncOrNoteOutage(): Promise<void> {
    if (!this.log) return;
    let sent: Update['leases'] = [];
    try {
      sent = await this.send(this.log);
      await this.receive(this.log);
      this.beatsSent.clear();
      if (this.isDown) this.settledAt = this.clock.elapsed() + SETTLE_MS;
      this.outage.end();
    } catch (error) {
      // Our position is still before these, so it would not show that a successor lacks them.
      for (const [key] of sent) this.restore(key);
      this.outage.note(error);
    }
  }

  private async send(log: RedisLog): Promise<Update['leases']> {
    const { leases, beats, restored } = this.unsent;
    if (leases.size + beats.size === 0) return [];
    const [now, heartbeats] = [this.clock.elapsed(), [...beats]];
    const update: Update = {
      leases: [...leases].map(([key, lease]) => [
        key,
        lease,
        (lease ?? this.table.latest(key))?.updatedAt ?? 0,
      ]),
      beats: heartbeats.map(([key, { stamp, heardAt }]) => [key, stamp, Math.floor(now - heardAt)]),
      restored: [...restored],
    };
    for (const [key] of heartbeats) this.beatsSent.add(key);
    this.lastSentPosition = await log.append(update);
    for (const [key, lease] of update.leases) if (leases.get(key) === lease) this.forgetUnsent(key);
    for (const [key, heartbeat] of heartbeats) if (beats.get(key) === heartbeat) beats.delete(key);
    return update.leases;
  }

  private forgetUnsent(key: string): void {
    this.unsent.leases.delete(key);
    this.unsent.restored.delete(key);
  }

  private async receive(log: RedisLog): Promise<void> {
    const entries = this.seen && (await log.after(this.seen.position));
    if (!this.seen || !entries) return this.startOver(log);
    for (const { position, update } of entries) {
      this.applyLeases(update);
      if (position !== this.lastSentPosition) this.applyHeartbeats(update.beats);
      this.seen.position = position;
    }
  }

  private async startOver(log: RedisLog): Promise<void> {
    const snapshot = await log.snapshot();
    const shared = new Set(snapshot.leases.map(([key]) => key));
    const missing = [...this.table.leases.keys()].filter((key) => !shared.has(key));
    // What Redis lacks was removed while we were away, unless it is Redis that lost its data.
    if (!this.seen || hasLostData(snapshot, this.seen)) {
      for (const key of missing) this.restore(key);
      this.applyLeases({
        ...snapshot,
        restored: snapshot.leases.map(([key, , updatedAt]) => [key, updatedAt]),
      });
      this.restoreHeartbeats(snapshot);
    } else {
      for (const key of missing) if (!this.unsent.leases.has(key)) this.table.remove(key);
      this.applyLeases(snapshot);
    }
    this.applyHeartbeats(
      snapshot.beats.filter(([key, stamp]) => stamp !== this.table.lastStamp(key) || this.beatsSent.has(key)),
    );
    this.seen = { position: snapshot.position, epoch: snapshot.epoch };
  }

  /** Sends our state of an instance again. Unlike a change, it gives way to anything newer. */
  private restore(key: string): void {
    const latest = this.table.latest(key);
    if (!latest || this.unsent.leases.has(key)) return;
    this.unsent.leases.set(key, latest.action === 'DELETED' ? null : latest);
    this.unsent.restored.set(key, latest.updatedAt);
  }

  private restoreHeartbeats({ beats }: Snapshot): void {
    const shared = new Map(beats.map(([key, stamp]) => [key, stamp]));
    for (const key of this.table.leases.keys()) {
      const stamp = this.table.lastStamp(key);
      if (stamp === undefined || stamp === shared.get(key)) continue;
      // Either of two may be the newer, and a fresh one is news to a replica that knows only one of them.
      if (shared.has(key))
        this.noteHeartbeat(key, { stamp: this.clock.now(), heardAt: this.clock.elapsed() });
      else this.noteHeartbeat(key, { stamp, heardAt: this.table.heardAt(key) });
    }
  }

  private applyHeartbeats(beats: Update['beats']): void {
    const now = this.clock.elapsed();
    for (const [key, stamp, ageMs] of beats) this.table.renew(key, { stamp, heardAt: now - ageMs });
  }

  private applyLeases({ leases, restored }: Update): void {
    const restoredTimes = new Map(restored);
    for (const [key, lease, updatedAt] of leases) {
      // Our own unsent change will come later in the stream, so it wins.
      if (this.unsent.leases.has(key) && !this.unsent.restored.has(key)) continue;
      const [madeAt, latest] = [restoredTimes.get(key), this.table.latest(key)];
      const isRemovedAlready = !lease && !this.table.leases.has(key);
      if (latest && !isRemovedAlready && latest.updatedAt > (madeAt ?? Infinity)) {
        this.restore(key);
        continue;
      }
      this.forgetUnsent(key);
      if (!lease) this.table.remove(key, updatedAt);
      // Another replica is refilling Redis, and has not heard of the removal.
      else if (this.table.wasRemoved(lease)) this.noteChange(key, null);
      else this.table.put(lease);
    }
  }
}
