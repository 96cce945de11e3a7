import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { clientPrecondition } from '../../identity/clients/client.js';
import { Database } from '../../infra/database/database.js';
import { noRowsIfUnfit } from '../../infra/database/sql/database-error.js';
import { type Filter, newestFirst, type Page, type PageRequest } from '../../infra/database/sql/paging.js';
import { SecurityVersionRow } from '../../infra/preconditions/security-version.entity.js';
import { hasUnrevokedToken, isUnrevoked } from './revoked.js';
import { timePrefix } from './token-value.js';
import { AuthorizationRow, RevocationRow } from './token.entities.js';

export interface ListedToken {
  readonly id: string;
  readonly kind: string;
  readonly client_id: string;
  readonly username: string | null;
  readonly scope: string;
  readonly issued_at: number;
  readonly expires_at: number | null;
}

const CLOCKS_DIFFER_MS = 5 * 60_000;

/** Lists the tokens of a user or a client. */
@Injectable()
export class AccessStore {
  constructor(
    private readonly database: Database,

    private readonly clock: Clock,
  ) {}

  /** Live access and refresh tokens, newest first. */
  async tokens(
    userId: string | undefined,
    clientId: string | undefined,
    request: PageRequest,
  ): Promise<Page<ListedToken>> {
    const db = this.database;
    const select = `SELECT t.id, t.kind, t.client_id, t.scope, t.issued_at, t.expires_at, a.username
      FROM uaa_token t ${userId === undefined ? db.dialect.useIndex('uaa_token_client') : ''}
      LEFT JOIN uaa_authorization a ON a.id = t.authorization_id`;
    // The `+ 0` keeps the database from going through the index of expiries.
    const isLive = `t.kind IN ('access', 'refresh') AND t.used_at IS NULL AND ${isUnrevoked(db, 't')}
      AND (a.id IS NULL OR a.client_id = t.client_id OR ${hasUnrevokedToken(db, 'a')})
      AND (t.expires_at IS NULL OR t.expires_at + 0 > ?)`;
    const revokedAt = clientId === undefined ? undefined : await this.lastRevokedAt(clientId);
    const filters: Filter[] = [
      [isLive, this.clock.now()],
      ['a.user_id = ?', userId],
      // An exchanged token has another client than its authorization, and is listed for both.
      [userId === undefined ? 't.client_id = ?' : '? IN (a.client_id, t.client_id)', clientId],
      // Ids start with a time, so this spares the database a walk through all the revoked rows.
      ['t.id > ?', revokedAt ? timePrefix(revokedAt - CLOCKS_DIFFER_MS) : undefined],
    ];
    return newestFirst(db.forLongQueries, select, filters, request);
  }

  async clientsOf(userId: string): Promise<string[]> {
    const rows = await this.database
      .repository(AuthorizationRow)
      .query('a', (query) =>
        query
          .select('a.client_id', 'id')
          .distinct()
          .where({ user_id: userId })
          .andWhere(hasUnrevokedToken(this.database, 'a'))
          .getRawMany<{ id: string }>(),
      );
    return rows.map(({ id }) => id);
  }

  /** Returns nothing once the revoked rows are deleted, or the client's security version has changed again. */
  private async lastRevokedAt(clientId: string): Promise<number | undefined> {
    const [row] = await this.database
      .repository(SecurityVersionRow)
      .query('g', (query) =>
        query
          .innerJoin(RevocationRow, 'r', 'r.id = g.id AND r.generation = g.generation')
          .where({ id: clientPrecondition({ clientId }).id })
          .getMany(),
      )
      .catch(noRowsIfUnfit);
    return row?.advanced_at;
  }
}
