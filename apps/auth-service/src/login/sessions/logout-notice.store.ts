import { Injectable } from '@nestjs/common';
import type { FindOptionsWhere } from 'typeorm';
import { subjectsOf } from '../../identity/users/subjects.js';
import { Database } from '../../infra/database/database.js';
import { findIn, insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import { deleteByIds } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Outbox } from '../../infra/outbox/outbox.js';
import { randomText } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { LogoutRow } from './logout.entity.js';

/** The kind of the outbox's jobs for logout notices. Their receiver is the client's id. */
export const LOGOUT_JOB = 'logout';

export interface LogoutNotice {
  readonly subject: string;
  readonly sessionId: string;
}

/** Which clients to tell when a session ends. The transaction that ends it moves them into the outbox. */
@Injectable()
export class LogoutNoticeStore {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: SharedClock,
  ) {}

  /** Call it before the code is issued, because that fails if the session has ended meanwhile. */
  async promise(sessionId: string, subject: string, clientId: string, keptMs: number): Promise<void> {
    // If the user withdrew the app earlier, a retry of that notice would end this new login.
    await this.outbox.cancel({ kind: LOGOUT_JOB, receiver: clientId }, topicOf({ subject, sessionId }));
    const rows = this.database.repository(LogoutRow);
    const whose = { user_id: subject, session_id: sessionId, client_id: clientId };
    const kept = { expires_at: this.clock.now() + keptMs };
    if (!touchedAny(await rows.update(whose, kept)))
      await insertAll(rows, [{ id: randomText(16), ...whose, ...kept }]);
  }

  async fallDue(
    change: Change,
    userIds: readonly string[],
    only: FindOptionsWhere<LogoutRow> = {},
  ): Promise<void> {
    const rows = await findIn(
      change.repository(LogoutRow),
      'user_id',
      await subjectsOf(change, userIds),
      only,
    );
    const ids = rows.map(({ id }) => id);
    // Another transaction may have queued the same notices since we read them.
    if ((await deleteByIds(change, 'uaa_logout', ids)) === 0) return;
    await this.outbox.add(
      change,
      rows.map((row) => {
        const payload: LogoutNotice = { subject: row.user_id, sessionId: row.session_id };
        return { kind: LOGOUT_JOB, receiver: row.client_id, topic: topicOf(payload), payload };
      }),
    );
  }
}

function topicOf({ subject, sessionId }: LogoutNotice): string {
  return `${subject} ${sessionId}`;
}
