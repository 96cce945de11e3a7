import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { onExistingKey, selectIn, type Sql } from '../sql/sql.js';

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
  async read(ids: readonly string[]): Promise<Map<string, Counter>> {
    const sql =
      'SELECT id, hits, expires_at AS expiresAt FROM uaa_throttle WHERE id IN (?) AND expires_at > ?';
    const rows = await selectIn<Counter & { id: string }>(this.database, sql, ids, [this.clock.now()]);
    return new Map(rows.map((row) => [row.id, row]));
  }

  /** `subject` groups the counters that `clear` ends together. */
  async hit(id: string, subject: string, windowMs: number): Promise<void> {
    const now = this.clock.now();
    const onConflict = onExistingKey(this.database, 'id');
    await this.database.execute(
      `INSERT INTO uaa_throttle (id, subject, hits, expires_at) VALUES (?, ?, 1, ?) ${onConflict}
        hits = CASE WHEN expires_at > ? THEN hits + 1 ELSE 1 END,
        expires_at = CASE WHEN expires_at > ? THEN expires_at ELSE ? END`,
      [id, subject, now + windowMs, now, now, now + windowMs],
    );
  }

  /** The most hits that one source has on the subject. */
  async highest(subject: string): Promise<number> {
    const sql =
      'SELECT MAX(hits) AS hits FROM uaa_throttle WHERE subject = ? AND id <> subject AND expires_at > ?';
    const [row] = await this.database.select<{ hits: number | null }>(sql, [subject, this.clock.now()]);
    return row?.hits ?? 0;
  }

  async delete(id: string): Promise<void> {
    await this.database.execute('DELETE FROM uaa_throttle WHERE id = ?', [id]);
  }

  async clear(db: Sql, subject: string): Promise<void> {
    await db.execute('DELETE FROM uaa_throttle WHERE subject = ?', [subject]);
  }
}
