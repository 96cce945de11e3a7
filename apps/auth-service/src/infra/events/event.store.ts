import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { findIn } from '../database/sql/repositories.js';
import { deleteByIds, insertRows, type Rows, type Sql } from '../database/sql/sql.js';
import { SharedClock } from '../time/shared-clock.js';
import { EventRow } from './event.entity.js';

const MAX_AHEAD_MS = 86_400_000;

/** Reads and prunes `uaa_event`, where `ChangeLog` writes the cache tags of each transaction's events. */
@Injectable()
export class EventStore {
  private readonly events: Rows<EventRow>;

  constructor(
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {
    this.events = database.repository(EventRow);
  }

  /**
   * This bypasses TypeORM, because it is most of what an idle server does. It asks for the last row and not for a range,
   * for which PostgreSQL would read a small table whole.
   */
  async isLast(id: number, writtenAt: number): Promise<boolean> {
    const [last] = await this.database.select<Omit<EventRow, 'tags'>>(
      'SELECT id, created_at FROM uaa_event ORDER BY id DESC LIMIT 1',
    );
    return last ? last.id === id && last.created_at === writtenAt : id === 0;
  }

  /** Oldest first. This bypasses TypeORM, because every change waits for it. */
  from(id: number, limit: number): Promise<EventRow[]> {
    return this.database.select(
      'SELECT id, tags, created_at FROM uaa_event WHERE id >= ? ORDER BY id LIMIT ?',
      [id, limit],
    );
  }

  withIds(ids: readonly number[]): Promise<EventRow[]> {
    return findIn(this.events, 'id', ids);
  }

  /** Oldest first. */
  async latest(count: number): Promise<Omit<EventRow, 'tags'>[]> {
    return (await this.atEnd('DESC', count)).reverse();
  }

  /** Calls back when another process may have written an event, where the database can tell. */
  listen(onWake: () => void): void {
    this.database.listen?.(onWake);
  }

  /** Whether no open transaction has taken any of these ids. It finds out by inserting them itself, and rolls that back. */
  async areAbandoned(ids: readonly number[]): Promise<boolean> {
    const undo = new Error('undone');
    const take = async (transaction: Sql): Promise<never> => {
      await insertRows(
        transaction,
        'uaa_event',
        ids.map((id) => ({ id, tags: '', created_at: 0 })),
      );
      throw undo;
    };
    return this.database.transaction(take, { failsIfLocked: true }).catch((error: unknown) => error === undo);
  }

  /**
   * A table with no more than `limit` rows is left alone until one is from before `overdueTime`. The newest of the old
   * rows stays, because replicas use it as their position, and because old MySQL would otherwise reuse ids.
   */
  async deleteOlderThan(time: number, limit: number, overdueTime = time): Promise<number> {
    const oldest = await this.atEnd('ASC', limit + 1);
    if (oldest.length <= limit && !oldest.some((event) => event.created_at < overdueTime)) return 0;
    // A row from far in the future counts as old, or a clock that was once wrong would keep all later rows.
    const latest = this.clock.now() + MAX_AHEAD_MS;
    const firstYoung = oldest.findIndex((event) => event.created_at >= time && event.created_at < latest);
    const ids = oldest.slice(0, firstYoung < 0 ? -1 : Math.max(0, firstYoung - 1)).map(({ id }) => id);
    return this.database.exceptLocked(ids, (transaction, some) =>
      deleteByIds(transaction, 'uaa_event', some),
    );
  }

  private atEnd(order: 'ASC' | 'DESC', count: number): Promise<Omit<EventRow, 'tags'>[]> {
    return this.events.find({ select: { id: true, created_at: true }, order: { id: order }, take: count });
  }
}
