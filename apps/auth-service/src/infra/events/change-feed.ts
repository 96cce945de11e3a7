import { Repeater } from '@nest-uaa/platform';
import { EVERYTHING } from '@nest-uaa/protocol';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Subject } from 'rxjs';
import { Implements } from '../nest/implementations.js';
import { ServerTask } from '../nest/server-task.js';
import { EventSettings } from '../settings/infra-settings.js';
import { SharedClock } from '../time/shared-clock.js';
import { ChangeLog } from './change-log.js';
import type { EventRow } from './event.entity.js';
import { EventStore } from './event.store.js';

const PAGE_SIZE = 500;
const LOOK_BACK = 500;
const MAX_GAPS = 2000;
/** After this time, a transaction that took an id has inserted its row, even if it has not committed yet. */
const GAP_SETTLED_MS = 3000;
const BEHIND_AFTER_MS = 2000;

/** A place among the events, which means the same at every replica. */
export interface FeedPosition {
  readonly lastId: number;
  readonly lastWrittenAt: number;
  /** No id up to this one can still appear. */
  readonly completeTo: number;
}

/** Publishes the cache tags of every committed change: this process's own at once, and others' by polling `uaa_event`. */
@Injectable()
@Implements(ServerTask)
export class ChangeFeed implements OnModuleDestroy {
  readonly changes = new Subject<readonly string[]>();
  /** For each event read from the table, the milliseconds since it was written. */
  readonly lags = new Subject<number>();
  private readonly poller: Repeater;
  private lastId = 0;
  private lastWrittenAt = 0;
  /** Ids commit out of order, so an id that was skipped may still appear. The value is when it was first missed. */
  private readonly gaps = new Map<number, number>();
  private polledAt = -Infinity;
  private nextSettlingAt = 0;
  private expectsEvents = false;
  /** Every event that was committed before this time of `performance.now()` has been published. */
  readUntil = -Infinity;

  constructor(
    private readonly settings: EventSettings,
    private readonly store: EventStore,
    private readonly clock: SharedClock,
    log: ChangeLog,
  ) {
    this.poller = new Repeater('Changes', settings.eventPollMs, () => this.poll());
    log.committed.subscribe(this.changes);
  }

  /** False while the table cannot be read, when changes from elsewhere would go unseen. */
  get isCurrent(): boolean {
    return performance.now() - this.polledAt < this.settings.eventPollMs + BEHIND_AFTER_MS;
  }

  get position(): FeedPosition {
    const [oldestGap = Infinity] = this.gaps.keys();
    return {
      lastId: this.lastId,
      lastWrittenAt: this.lastWrittenAt,
      completeTo: Math.min(this.lastId, oldestGap - 1),
    };
  }

  /** The tags that a reader at that position may have missed, or nothing if they are too many or the position is not in this database. */
  async since(
    { lastId, lastWrittenAt, completeTo }: FeedPosition,
    maxEvents: number,
  ): Promise<string[][] | undefined> {
    const events = await this.store.from(Math.min(completeTo + 1, lastId), maxEvents);
    const last = events.find(({ id }) => id === lastId);
    if (last?.created_at !== lastWrittenAt || events.length === maxEvents) return undefined;
    return events.filter(({ id }) => id > completeTo).map(({ tags }) => tags.split(' '));
  }

  async start(): Promise<void> {
    await this.skipToEnd();
    this.poller.start();
    this.store.listen(() => this.wake());
  }

  onModuleDestroy(): Promise<void> {
    return this.poller.stop();
  }

  wake(): void {
    this.expectsEvents = true;
    this.poller.wake();
  }

  private async skipToEnd(): Promise<void> {
    this.lastId = 0;
    this.gaps.clear();
    for (const event of await this.store.latest(LOOK_BACK))
      this.advanceTo(event, this.lastId === 0 ? LOOK_BACK : MAX_GAPS);
    this.polledAt = performance.now();
  }

  private async poll(): Promise<void> {
    const startedAt = performance.now();
    for (const event of await this.store.withIds([...this.gaps.keys()])) {
      this.gaps.delete(event.id);
      this.publish(event);
    }
    const { expectsEvents } = this;
    this.expectsEvents = false;
    const isAtEnd =
      (!expectsEvents && (await this.store.isLast(this.lastId, this.lastWrittenAt))) ||
      (await this.readPage());
    this.polledAt = performance.now();
    if (isAtEnd) this.readUntil = startedAt;
    else this.wake();
    await this.settleGaps();
  }

  /** False when there may be more. */
  private async readPage(): Promise<boolean> {
    const events = await this.store.from(this.lastId, PAGE_SIZE);
    const [first] = events;
    if (this.lastId > 0 && (first?.id !== this.lastId || first.created_at !== this.lastWrittenAt)) {
      // The last event we saw is gone, or its id was given out again: after a restore, or a failover that lost it.
      await this.skipToEnd();
      this.changes.next([EVERYTHING]);
    }
    for (const event of events.filter(({ id }) => id > this.lastId)) {
      if (!this.advanceTo(event, MAX_GAPS)) this.changes.next([EVERYTHING]);
      this.publish(event);
    }
    return events.length < PAGE_SIZE;
  }

  /** An id is given up only when the database shows that its transaction was rolled back. */
  private async settleGaps(): Promise<void> {
    const now = performance.now();
    if (this.gaps.size === 0 || now < this.nextSettlingAt) return;
    this.nextSettlingAt = now + 1000;
    const old = [...this.gaps].flatMap(([id, missedAt]) => (now - missedAt > GAP_SETTLED_MS ? id : []));
    if (old.length > 0 && (await this.store.areAbandoned(old))) for (const id of old) this.gaps.delete(id);
  }

  /** False when there are more gaps than can be kept, so that an event may be missed. */
  private advanceTo({ id, created_at: writtenAt }: Omit<EventRow, 'tags'>, maxNewGaps: number): boolean {
    const first = Math.max(this.lastId + 1, id - maxNewGaps);
    for (let skipped = first; skipped < id; skipped++) this.gaps.set(skipped, performance.now());
    const keepsAll = this.gaps.size <= MAX_GAPS && (this.lastId === 0 || first === this.lastId + 1);
    for (const oldest of this.gaps.keys()) if (this.gaps.size > MAX_GAPS) this.gaps.delete(oldest);
    this.lastId = id;
    this.lastWrittenAt = writtenAt;
    return keepsAll;
  }

  private publish({ tags, created_at: createdAt }: EventRow): void {
    this.changes.next(tags.split(' '));
    this.lags.next(Math.max(0, this.clock.now() - createdAt));
  }
}
