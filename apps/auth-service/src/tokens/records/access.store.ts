import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ChangeLog } from '../../core/changes/change-log.js';
import { Database, lockedAmong, type WorkOptions } from '../../core/database/database.js';
import { type Filter, type Page, type PageRequest, selectPage, throughIndex } from '../../core/sql/paging.js';
import { deleteFrom, executeIn } from '../../core/sql/sql.js';
import { clientTag } from '../../directory/clients/client.js';
import { AuthorizationStore } from './authorization.store.js';

export interface ListedToken {
  readonly id: string;
  readonly kind: string;
  readonly client_id: string;
  readonly username: string | null;
  readonly scope: string;
  readonly issued_at: number;
  readonly expires_at: number | null;
}

interface HeldToken {
  readonly id: string;
  readonly authorization_id: string | null;
}

const BATCH_SIZE = 1000;

/** Tokens by who holds them. */
@Injectable()
export class AccessStore {
  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly authorizations: AuthorizationStore,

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

  /** In batches, since a client may hold millions. Advance its generation first, or a write under way is missed. */
  async deleteAllOfClient(clientId: string): Promise<void> {
    const sql = `SELECT id, authorization_id FROM uaa_token ${throughIndex(this.database, 'uaa_token_client')}
      WHERE client_id = ? AND id > ? ORDER BY id LIMIT ${BATCH_SIZE}`;
    const locked: HeldToken[] = [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: HeldToken[] = await this.database.select(sql, [clientId, after]);
      locked.push(...(await lockedAmong(rows, (some) => this.delete(clientId, some, { isImpatient: true }))));
      after = rows[BATCH_SIZE - 1]?.id;
    }
    // Last, so that a row which stays locked fails the call but saves no other token.
    await this.delete(clientId, locked);
  }

  private delete(clientId: string, rows: readonly HeldToken[], options?: WorkOptions): Promise<void> {
    return this.log.transaction(async (change) => {
      await this.authorizations.end(change, [...new Set(rows.flatMap((row) => row.authorization_id ?? []))]);
      await executeIn(
        change,
        `${deleteFrom(change, 'uaa_token')} WHERE id IN (?)`,
        rows.map(({ id }) => id),
      );
      change.announce([clientTag(clientId)]);
    }, options);
  }
}
