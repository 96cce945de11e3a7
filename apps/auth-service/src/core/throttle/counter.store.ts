import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { executeIn, onExistingKey, selectIn, type Sql } from '../sql/sql.js';

export interface Counter {
  readonly hits: number;
  readonly expiresAt: number;
}

/** Counters that every replica shares. Each runs for a fixed window from its first hit. */
@Injectable()
export class CounterStore {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** Those that are running. */
  async read(ids: readonly string[], db: Sql = this.database): Promise<Map<string, Counter>> {
    const sql =
      'SELECT id, hits, expires_at AS expiresAt FROM uaa_throttle WHERE id IN (?) AND hits > 0 AND expires_at > ?';
    const rows = await selectIn<Counter & { id: string }>(db, sql, ids, [this.clock.now()]);
    return new Map(rows.map((row) => [row.id, row]));
  }

  /**
   * Adds one to each counter, and returns them as that leaves them, with those of `alsoRead`. `subject` groups those that
   * `clear` ends together.
   */
  hit(
    ids: readonly string[],
    subject: string,
    windowMs: number,
    alsoRead: readonly string[] = [],
  ): Promise<Map<string, Counter>> {
    const now = this.clock.now();
    return this.database.transaction(async (transaction) => {
      await transaction.execute(
        `INSERT INTO uaa_throttle (id, subject, hits, expires_at) VALUES ${ids.map(() => '(?, ?, 1, ?)').join(', ')}
          ${onExistingKey(transaction, 'id')}
          hits = CASE WHEN expires_at > ? THEN hits + 1 ELSE 1 END,
          expires_at = CASE WHEN expires_at > ? THEN expires_at ELSE ? END`,
        [...ids.flatMap((id) => [id, subject, now + windowMs]), now, now, now + windowMs],
      );
      return this.read([...ids, ...alsoRead], transaction);
    });
  }

  /** The last hit takes its window with it. MySQL assigns from left to right, so the order matters. */
  async takeBack(ids: readonly string[]): Promise<void> {
    await executeIn(
      this.database,
      `UPDATE uaa_throttle SET expires_at = CASE WHEN hits > 1 THEN expires_at ELSE 0 END, hits = hits - 1
        WHERE hits > 0 AND id IN (?)`,
      ids,
    );
  }

  /** Makes a counter run from now, as a plain mark. */
  async keep(id: string, forMs: number): Promise<void> {
    const expiresAt = this.clock.now() + forMs;
    await this.database.execute(
      `INSERT INTO uaa_throttle (id, subject, hits, expires_at) VALUES (?, '', 1, ?) ${onExistingKey(this.database, 'id')} expires_at = ?`,
      [id, expiresAt, expiresAt],
    );
  }

  /** The running counters of a subject. */
  ofSubject(subject: string): Promise<(Counter & { id: string })[]> {
    const sql =
      'SELECT id, hits, expires_at AS expiresAt FROM uaa_throttle WHERE subject = ? AND expires_at > ?';
    return this.database.select(sql, [subject, this.clock.now()]);
  }

  async delete(id: string): Promise<void> {
    await this.database.execute('DELETE FROM uaa_throttle WHERE id = ?', [id]);
  }

  async clear(db: Sql, subject: string): Promise<void> {
    await db.execute('DELETE FROM uaa_throttle WHERE subject = ?', [subject]);
  }
}
