import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { chunksOf, placeholders, type SqlValue } from '../../infra/database/sql/sql.js';
import { type Sweep, SWEEP_BATCH_SIZE, Sweepable } from '../../infra/database/sweepable.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ApprovalResetRow } from './approval-reset.entity.js';
import { dateTime, EVERYONE, isReset } from './approval.store.js';

/** Spring writes local times without a zone, and two zones can be 26 hours apart. */
const EXPIRED_KEPT_MS = 2 * 86_400_000;

/** No index finds these rows, so one pass over the table notes enough of them for many batches. */
const ROWS_PER_PASS = 20_000;

/** Deletes the approvals that no longer count. Each step that it yields is one small transaction. */
@Injectable()
@Implements(Sweepable)
export class ApprovalCleaner {
  constructor(private readonly database: Database) {}

  sweeps(): Sweep[] {
    return [
      { schedule: 'hourly', run: (now) => this.deleteExpired(now, SWEEP_BATCH_SIZE) },
      { schedule: 'revoked', run: () => this.deleteReset(SWEEP_BATCH_SIZE) },
    ];
  }

  deleteExpired(now: number, limit: number): AsyncGenerator<void, boolean> {
    return this.deleteWhere('expiresAt < ?', [dateTime(now - EXPIRED_KEPT_MS)], limit);
  }

  async *deleteReset(limit: number): AsyncGenerator<void, void> {
    const { database } = this;
    const resets = await database
      .repository(ApprovalResetRow)
      .find({ where: { username: EVERYONE }, take: limit });
    if (resets.length === 0) return;
    const isTheirs = `${database.dialect.asText('clientId')} IN (${placeholders(resets.length)})`;
    const clientIds = resets.map((row) => row.client_id);
    if (!(yield* this.deleteWhere(`${isTheirs} AND ${isReset(database)}`, clientIds, limit))) return;

    await database.exceptLocked(resets, async (transaction, some) => {
      // A client that was reset again meanwhile has another nonce, and keeps its rows.
      for (const { client_id, nonce } of some)
        await transaction.repository(ApprovalResetRow).delete({ client_id, nonce });
    });
  }

  /** Returns false when rows are left that a delete by username does not match. */
  private async *deleteWhere(
    condition: string,
    values: readonly SqlValue[],
    limit: number,
  ): AsyncGenerator<void, boolean> {
    const select = `SELECT userId AS username FROM oauth_approvals
      WHERE ${condition} AND userId IS NOT NULL LIMIT ${ROWS_PER_PASS}`;
    for (;;) {
      const usernames: string[] = [];
      for await (const row of this.database.stream<{ username: unknown }>(select, values))
        usernames.push(textOf(row.username));
      if (usernames.length === 0) return true;

      let deleted = 0;
      for (const batch of chunksOf([...new Set(usernames)], limit)) {
        // It waits for a locked row. Splitting the batch would read a table without an index again for each half.
        const sql = `DELETE FROM oauth_approvals WHERE userId IN (${placeholders(batch.length)}) AND ${condition}`;
        deleted += (await this.database.execute(sql, [...batch, ...values])).affected;
        yield;
      }
      if (deleted === 0) return false;
    }
  }
}
