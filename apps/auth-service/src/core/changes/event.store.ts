import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { deleteFrom, executeIn, selectIn } from '../sql/sql.js';

export interface ChangeEvent {
  readonly id: number;
  readonly tags: string;
  readonly created_at: number;
}

@Injectable()
export class EventStore {
  constructor(private readonly database: Database) {}

  /** Oldest first. */
  from(id: number, limit: number): Promise<ChangeEvent[]> {
    return this.database.select(`SELECT * FROM uaa_event WHERE id >= ? ORDER BY id LIMIT ${limit}`, [id]);
  }

  withIds(ids: readonly number[]): Promise<ChangeEvent[]> {
    return selectIn(this.database, 'SELECT * FROM uaa_event WHERE id IN (?)', ids);
  }

  /** Oldest first. */
  async latestIds(count: number): Promise<number[]> {
    const rows = await this.database.select<{ id: number }>(
      `SELECT id FROM uaa_event ORDER BY id DESC LIMIT ${count}`,
    );
    return rows.map(({ id }) => id).reverse();
  }

  /** The newest event always stays: followers hold on to it, and old MySQL would otherwise reuse ids. */
  async deleteOlderThan(time: number, limit: number): Promise<number> {
    const oldest = await this.database.select<ChangeEvent>(
      `SELECT id, created_at FROM uaa_event ORDER BY id LIMIT ${limit + 1}`,
    );
    const ids = oldest.slice(0, -1).flatMap((event) => (event.created_at < time ? event.id : []));
    return this.database.exceptLocked(ids, (transaction, some) =>
      executeIn(transaction, `${deleteFrom(transaction, 'uaa_event')} WHERE id IN (?)`, some),
    );
  }
}
