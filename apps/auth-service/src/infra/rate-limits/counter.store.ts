import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { Database } from '../database/database.js';
import { insertAll } from '../database/sql/repositories.js';
import { BY_KEY, executeIn, selectIn, type Sql } from '../database/sql/sql.js';
import { SharedClock } from '../time/shared-clock.js';
import { CounterRow } from './counter.entity.js';

export interface Counter {
  readonly id: string;
  readonly subject: string;
  readonly hits: number;
  readonly expiresAt: number;
}

/** Counters that every replica shares. Each runs for a fixed window from its first hit. */
@Injectable()
export class CounterStore {
  constructor(
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {}

  /** Counters that have expired are left out. The SQL is written by hand, since every login runs it twice. */
  async read(ids: readonly string[], db: Sql = this.database): Promise<Map<string, Counter>> {
    const sql = 'SELECT * FROM uaa_throttle WHERE id IN (?) AND hits > 0 AND expires_at > ?';
    const rows = await selectIn<CounterRow>(db, sql, ids, [this.clock.now()]);
    return new Map(rows.map((row) => [row.id, counterFrom(row)]));
  }

  /**
   * Adds one to each counter, and returns their new values together with those of `alsoRead`. `clear` later deletes all
   * counters with the same `subject`.
   */
  hit(
    ids: readonly string[],
    subject: string,
    windowMs: number,
    alsoRead: readonly string[] = [],
  ): Promise<Map<string, Counter>> {
    const now = this.clock.now();
    const blanks = ids.toSorted().map((id) => ({ id, subject, hits: 0, expires_at: 0 }));
    const end = now + windowMs;
    // A window that ends later than a new one would was begun by a clock that has been set back since.
    const count = `UPDATE uaa_throttle ${this.database.dialect.useIndex(BY_KEY)}
      SET hits = CASE WHEN expires_at > ? THEN hits + 1 ELSE 1 END,
        expires_at = CASE WHEN expires_at > ? AND expires_at < ? THEN expires_at ELSE ? END
      WHERE id IN (?)`;
    return this.database.transaction(async (transaction) => {
      await insertAll(transaction.repository(CounterRow), blanks, 'lock');
      await executeIn(transaction, count, ids, [now, now, end, end]);
      return this.read([...ids, ...alsoRead], transaction);
    });
  }

  /**
   * Undoes a hit, and ends the window if it was the only one. It updates one row at a time, so that it cannot deadlock
   * with `hit`.
   */
  async takeBack(ids: readonly string[]): Promise<void> {
    // MySQL assigns from left to right, so the order matters.
    const less = {
      expires_at: (): string => 'CASE WHEN hits > 1 THEN expires_at ELSE 0 END',
      hits: (): string => 'hits - 1',
    };
    for (const id of ids) await this.database.repository(CounterRow).update({ id, hits: MoreThan(0) }, less);
  }

  /** Stores a counter that only serves as a flag, and lasts this long from now. */
  keep(id: string, subject: string, forMs: number): Promise<void> {
    const flag = { id, subject, hits: 1, expires_at: this.clock.now() + forMs };
    return insertAll(this.database.repository(CounterRow), [flag], ['subject', 'expires_at']);
  }

  /** The running counters of a subject. */
  async ofSubject(subject: string): Promise<Counter[]> {
    const rows = await this.database
      .repository(CounterRow)
      .findBy({ subject, expires_at: MoreThan(this.clock.now()) });
    return rows.map(counterFrom);
  }

  async delete(id: string): Promise<void> {
    await this.database.repository(CounterRow).delete({ id });
  }

  async clear(db: Sql, subject: string): Promise<void> {
    await db.repository(CounterRow).delete({ subject });
  }
}

function counterFrom({ id, subject, hits, expires_at: expiresAt }: CounterRow): Counter {
  return { id, subject, hits, expiresAt };
}
