import { Injectable } from '@nestjs/common';
import { type FindOptionsWhere, IsNull, LessThanOrEqual, Not } from 'typeorm';
import { subjectsOf } from '../../identity/users/subjects.js';
import { Database } from '../../infra/database/database.js';
import { findIn, insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import { BY_KEY, executeIn, type Rows } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change-log.js';
import { randomText } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { LogoutRow } from './logout.entity.js';

/** Wakes the sender at every replica. It begins with `#`, so no guard hears of it. */
export const LOGOUTS_DUE = '#logouts';

/** Longer than all the attempts take. */
const DUE_KEPT_MS = 2 * 86_400_000;

/** Which clients to tell of a session's end. A notice falls due in the transaction that ends its session. */
@Injectable()
export class LogoutNoticeStore {
  private readonly notices: Rows<LogoutRow>;

  constructor(
    database: Database,
    private readonly clock: SharedClock,
  ) {
    this.notices = database.repository(LogoutRow);
  }

  /** Before the code is issued, which fails if the session has ended meanwhile. */
  async promise(sessionId: string, subject: string, clientId: string, keptMs: number): Promise<void> {
    const whose = { user_id: subject, session_id: sessionId, client_id: clientId };
    // A retry of the notice from before the user withdrew the app would end this new login.
    await this.notices.delete({ ...whose, due_at: Not(IsNull()) });
    const kept = { expires_at: this.clock.now() + keptMs };
    if (!touchedAny(await this.notices.update({ ...whose, due_at: IsNull() }, kept)))
      await insertAll(this.notices, [{ id: randomText(16), ...whose, ...kept, attempts: 0, due_at: null }]);
  }

  async fallDue(
    change: Change,
    userIds: readonly string[],
    only: FindOptionsWhere<LogoutRow> = {},
  ): Promise<void> {
    const rows = await findIn(change.repository(LogoutRow), 'user_id', await subjectsOf(change, userIds), {
      ...only,
      due_at: IsNull(),
    });
    if (rows.length === 0) return;
    // Due by any replica's clock.
    const sql = `UPDATE uaa_logout ${change.dialect.useIndex(BY_KEY)} SET due_at = 0, expires_at = ? WHERE id IN (?)`;
    await executeIn(
      change,
      sql,
      rows.map(({ id }) => id),
      [this.clock.now() + DUE_KEPT_MS],
    );
    change.announce([LOGOUTS_DUE]);
  }

  async clientsWithDue(): Promise<string[]> {
    const rows = await this.notices.query('notice', (query) =>
      query
        .select('notice.client_id', 'client_id')
        .distinct()
        .where({ due_at: LessThanOrEqual(this.clock.now()) })
        .getRawMany<Pick<LogoutRow, 'client_id'>>(),
    );
    return rows.map((row) => row.client_id);
  }

  due(clientId: string, limit: number): Promise<LogoutRow[]> {
    return this.notices.find({
      where: { client_id: clientId, due_at: LessThanOrEqual(this.clock.now()) },
      order: { due_at: 'ASC' },
      take: limit,
    });
  }

  /** Counts an attempt, and keeps other replicas from the notice for a time. False when one of them was quicker. */
  async claim({ id, attempts }: LogoutRow, forMs: number): Promise<boolean> {
    return touchedAny(
      await this.notices.update(
        { id, attempts },
        { attempts: attempts + 1, due_at: this.clock.now() + forMs },
      ),
    );
  }

  async postpone(id: string, byMs: number): Promise<void> {
    await this.notices.update({ id }, { due_at: this.clock.now() + byMs });
  }

  async delete(id: string): Promise<void> {
    await this.notices.delete({ id });
  }
}
