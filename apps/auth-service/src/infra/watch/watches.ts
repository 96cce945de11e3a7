import { Injectable } from '@nestjs/common';
import { LessThan, MoreThan } from 'typeorm';
import { Database } from '../database/database.js';
import { insertAll } from '../database/sql/repositories.js';
import { BY_KEY, chunksOf, databaseTime, executeIn, insertRows, selectIn } from '../database/sql/sql.js';
import { EXPIRED_KEPT_MS, inBatches, type Sweep, Sweepable } from '../database/sweepable.js';
import { ChangeLog } from '../events/change-log.js';
import { defineEvent } from '../events/domain-event.js';
import { Implementations, Implements } from '../nest/implementations.js';
import { WatchRow } from './watch.entity.js';
import { Watched } from './watched.js';

const WATCH_MS = 30 * 60_000;
const EXTEND_BELOW_MS = 20 * 60_000;
const PAGE_SIZE = 1000;

/** Its tag drops no answer. If a failover loses a watch it loses this event too, and the guards notice that. */
const WatchBegun = defineEvent('watch_begun', { audit: false, tags: () => ['#watch'] });

/** Watched rows differ from when they were last compared, for example after an edit in SQL. */
const RowsEdited = defineEvent<{ watched: Watched; ids: readonly string[] }>('rows_edited', {
  audit: false,
  tags: ({ watched, ids }) => ids.map((id) => watched.tagOf(id)),
});

export interface Watch {
  readonly fingerprint: string;
  readonly remainingMs: number;
}

/**
 * Records in `uaa_watch` which rows are in use, so that every replica knows what any guard may have cached. A watch's
 * fingerprint changes only together with an event. So an answer that was read after its watch began, and has the same
 * fingerprint, stays right until an event drops it.
 */
@Injectable()
@Implements(Sweepable)
export class Watches {
  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly implementations: Implementations,
  ) {}

  get kinds(): readonly Watched[] {
    return this.implementations.of(Watched);
  }

  /** Begins or extends the watches, and returns those that there are. */
  async ensure(kind: string, ids: readonly string[]): Promise<Map<string, Watch>> {
    const watched = this.kinds.find((each) => each.kind === kind);
    if (!watched || ids.length === 0) return new Map();
    const now = await databaseTime(this.database);
    const rows = await this.rowsOf(kind, ids);
    const due = ids.filter((id) => (rows.get(id)?.expires_at ?? 0) < now + EXTEND_BELOW_MS);
    if (due.length > 0) {
      const added = [...(await watched.read(due))].map(([id, { fingerprint, checksum = 0 }]) => ({
        kind,
        id,
        mark: fingerprint,
        checksum,
        expires_at: now + WATCH_MS,
      }));
      await this.log.transaction(async (change) => {
        // Past TypeORM, since this competes with a guard that is filling its cache.
        await insertRows(
          change,
          'uaa_watch',
          added.sort(byId),
          ` ${change.dialect.orOverwriting('expires_at', 'kind, id')}`,
        );
        await change.emit(WatchBegun());
      });
      for (const [id, row] of await this.rowsOf(kind, due)) rows.set(id, row);
    }
    return new Map(
      [...rows].map(([id, row]) => [id, { fingerprint: row.mark, remainingMs: row.expires_at - now }]),
    );
  }

  /** Writes an event for every edit to this kind of row, up to now. */
  async compareAll(watched: Watched): Promise<void> {
    const suspects = await watched.suspects?.();
    if (suspects) {
      for (const ids of chunksOf(suspects)) await this.compare(watched.kind, ids);
      return;
    }
    for (let after: string | undefined = ''; after !== undefined;) {
      const where = { kind: watched.kind, id: MoreThan(after) };
      const rows: WatchRow[] = await this.database
        .repository(WatchRow)
        .find({ where, order: { id: 'ASC' }, take: PAGE_SIZE });
      await this.compareRows(watched, rows);
      after = rows[PAGE_SIZE - 1]?.id;
    }
  }

  async compare(kind: string, ids: readonly string[]): Promise<void> {
    const watched = this.kinds.find((each) => each.kind === kind);
    if (watched) await this.compareRows(watched, [...(await this.rowsOf(kind, ids)).values()]);
  }

  sweeps(): Sweep[] {
    return [
      {
        schedule: 'expired',
        run: (now) => inBatches((limit) => this.deleteExpired(now - EXPIRED_KEPT_MS, limit)),
      },
    ];
  }

  /** Returns how many it deleted. */
  private async deleteExpired(before: number, limit: number): Promise<number> {
    const rows = await this.database
      .repository(WatchRow)
      .find({ where: { expires_at: LessThan(before) }, take: limit });
    const sql = `${this.database.dialect.deleteFrom('uaa_watch', BY_KEY)} WHERE expires_at < ? AND kind = ? AND id IN (?)`;
    return this.database.exceptLocked(rows, async (transaction, some) => {
      for (const kind of new Set(some.map((row) => row.kind)))
        await executeIn(
          transaction,
          sql,
          some.flatMap((row) => (row.kind === kind ? row.id : [])),
          [before, kind],
        );
    });
  }

  /**
   * Even a change of the checksum alone gets an event, because another replica may have changed the fingerprint since we
   * read it.
   */
  private async compareRows(watched: Watched, rows: readonly WatchRow[]): Promise<void> {
    if (rows.length === 0) return;
    const current = await watched.read(rows.map(({ id }) => id));
    const changed = rows.flatMap((row) => {
      const { fingerprint = '', checksum = 0 } = current.get(row.id) ?? {};
      return fingerprint === row.mark && checksum === row.checksum
        ? []
        : { kind: row.kind, id: row.id, mark: fingerprint, checksum, expires_at: row.expires_at };
    });
    if (changed.length === 0) return;
    await this.log.transaction(async (change) => {
      const sql = `${change.dialect.deleteFrom('uaa_watch', BY_KEY)} WHERE kind = ? AND id IN (?)`;
      const gone = changed.filter(({ mark }) => mark === '').map(({ id }) => id);
      await executeIn(change, sql, gone, [watched.kind]);
      await insertAll(change.repository(WatchRow), changed.filter(({ mark }) => mark !== '').sort(byId), [
        'mark',
        'checksum',
      ]);
      await change.emit(RowsEdited({ watched, ids: changed.map(({ id }) => id) }));
    });
  }

  private async rowsOf(kind: string, ids: readonly string[]): Promise<Map<string, WatchRow>> {
    // Written by hand, since every confirmation runs it.
    const rows = await selectIn<WatchRow>(
      this.database,
      'SELECT * FROM uaa_watch WHERE id IN (?) AND kind = ?',
      ids,
      [kind],
    );
    return new Map(rows.map((row) => [row.id, row]));
  }
}

/** So that two transactions lock their rows in the same order. */
function byId(first: { id: string }, second: { id: string }): number {
  return first.id < second.id ? -1 : 1;
}
