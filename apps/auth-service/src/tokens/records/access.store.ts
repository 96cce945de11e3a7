import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { type Change, ChangeLog } from '../../core/changes/change-log.js';
import { Database } from '../../core/database/database.js';
import { noRowsIfUnfit } from '../../core/sql/database-error.js';
import { type Filter, type Page, type PageRequest, selectPage, throughIndex } from '../../core/sql/paging.js';
import { exactly, executeIn, insertRows } from '../../core/sql/sql.js';
import type { User } from '../../directory/users/user.js';
import { accessMark, clientMark } from '../../spring/adoption/spring-marks.js';
import { tagOf } from './tags.js';
import { deleteAuthorizations } from './token.store.js';

export interface ListedToken {
  readonly id: string;
  readonly kind: string;
  readonly client_id: string;
  readonly username: string | null;
  readonly scope: string;
  readonly issued_at: number;
  readonly expires_at: number | null;
}

const BATCH_SIZE = 1000;

/** Tokens and approvals by who holds them. */
@Injectable()
export class AccessStore {
  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  /** Live access and refresh tokens, newest first. */
  tokens(
    userId: string | undefined,
    clientId: string | undefined,
    request: PageRequest,
  ): Promise<Page<ListedToken>> {
    const filters: Filter[] = [
      [
        "t.kind IN ('access', 'refresh') AND t.used_at IS NULL AND (t.expires_at IS NULL OR t.expires_at + 0 > ?)",
        this.clock.now(),
      ],
      ['a.user_id = ?', userId],
      [userId === undefined ? 't.client_id = ?' : 'a.client_id = ?', clientId],
    ];
    const index = throughIndex(this.database, userId === undefined ? 'uaa_token_client' : undefined);
    const select = `SELECT t.id, t.kind, t.client_id, a.username, t.scope, t.issued_at, t.expires_at
      FROM uaa_token t ${index} LEFT JOIN uaa_authorization a ON a.id = t.authorization_id`;
    return selectPage<ListedToken>(
      this.database,
      { select, filters, key: 't.id', keyOf: ({ id }) => id, isDescending: true },
      request,
    );
  }

  async clientsOf(userId: string): Promise<string[]> {
    const rows = await this.database.select<{ client_id: string }>(
      'SELECT DISTINCT client_id FROM uaa_authorization WHERE user_id = ?',
      [userId],
    );
    return rows.map((row) => row.client_id);
  }

  /** Ends what a user has given to one client: its tokens and its approvals. */
  async withdraw(change: Change, user: User, clientId: string): Promise<void> {
    const now = this.clock.now();
    await insertRows(
      change,
      'uaa_spring_mark',
      [{ id: accessMark(user.id, clientId), marked_at: now }],
      'REPLACE',
    );
    const rows = await change.select<{ id: string }>(
      'SELECT id FROM uaa_authorization WHERE user_id = ? AND client_id = ?',
      [user.id, clientId],
    );
    await deleteAuthorizations(
      change,
      rows.map(({ id }) => id),
      now,
    );
    await change
      .execute(
        `DELETE FROM oauth_approvals WHERE ${exactly(change, 'userId')} AND ${exactly(change, 'clientId')}`,
        [user.username, user.username, clientId, clientId],
      )
      .catch(noRowsIfUnfit);
  }

  /** In batches, since a client may hold millions. */
  async revokeAllOfClient(clientId: string): Promise<void> {
    const now = this.clock.now();
    await insertRows(
      this.database,
      'uaa_spring_mark',
      [{ id: clientMark(clientId), marked_at: now }],
      'REPLACE',
    );
    const sql = `SELECT id, authorization_id FROM uaa_token WHERE client_id = ? AND issued_at <= ? LIMIT ${BATCH_SIZE}`;
    for (let count = BATCH_SIZE; count === BATCH_SIZE;) {
      count = await this.log.transaction(async (change) => {
        const rows = await change.select<{ id: string; authorization_id: string | null }>(sql, [
          clientId,
          now,
        ]);
        await deleteAuthorizations(
          change,
          [...new Set(rows.flatMap((row) => row.authorization_id ?? []))],
          now,
        );
        await executeIn(
          change,
          'DELETE FROM uaa_token WHERE id IN (?)',
          rows.map(({ id }) => id),
        );
        change.announce([tagOf.client(clientId)]);
        return rows.length;
      });
    }
  }
}
