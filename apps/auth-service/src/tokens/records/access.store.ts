import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { ChangeLog } from '../../core/changes/change-log.js';
import { Database, lockedAmong, type WorkOptions } from '../../core/database/database.js';
import { AuthorizationRow, TokenRow } from '../../core/entities/token.entities.js';
import { newestFirst, type Page, type PageRequest } from '../../core/sql/paging.js';
import { deleteIn, findIn } from '../../core/sql/repositories.js';
import { BY_KEY } from '../../core/sql/sql.js';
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

type HeldToken = Pick<TokenRow, 'id' | 'authorization_id'>;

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
    const query = this.database
      .repository(TokenRow, userId === undefined ? 'uaa_token_client' : undefined)
      .createQueryBuilder('t')
      .select(
        ['id', 'kind', 'client_id', 'scope', 'issued_at', 'expires_at'].map((name) => `t.${name} AS ${name}`),
      )
      .addSelect('a.username', 'username')
      .leftJoin(AuthorizationRow, 'a', 'a.id = t.authorization_id')
      .where("t.kind IN ('access', 'refresh') AND t.used_at IS NULL")
      // The sum keeps the database from going through the index of expiries.
      .andWhere('(t.expires_at IS NULL OR t.expires_at + 0 > :now)', { now: this.clock.now() });
    if (userId !== undefined) query.andWhere('a.user_id = :userId', { userId });
    if (clientId !== undefined)
      // The two differ for an exchanged token, which ends with either.
      query.andWhere(
        userId === undefined ? 't.client_id = :clientId' : ':clientId IN (a.client_id, t.client_id)',
        { clientId },
      );
    return newestFirst(query, request);
  }

  async clientsOf(userId: string): Promise<string[]> {
    const rows = await this.database
      .repository(AuthorizationRow)
      .createQueryBuilder('a')
      .select('a.client_id', 'id')
      .distinct()
      .where({ user_id: userId })
      .getRawMany<{ id: string }>();
    return rows.map(({ id }) => id);
  }

  /** In batches, since a client may hold millions. Advance its generation first, or a write under way is missed. */
  async deleteAllOfClient(clientId: string): Promise<void> {
    const tokens = this.database.repository(TokenRow, 'uaa_token_client');
    const locked: HeldToken[] = [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: HeldToken[] = await tokens.find({
        select: { id: true, authorization_id: true },
        where: { client_id: clientId, id: MoreThan(after) },
        order: { id: 'ASC' },
        take: BATCH_SIZE,
      });
      locked.push(...(await lockedAmong(rows, (some) => this.delete(clientId, some, { isImpatient: true }))));
      after = rows[BATCH_SIZE - 1]?.id;
    }
    // Last, so that a row which stays locked fails the call but saves no other token.
    await this.delete(clientId, locked);
  }

  private delete(clientId: string, rows: readonly HeldToken[], options?: WorkOptions): Promise<void> {
    return this.log.transaction(async (change) => {
      const ids = [...new Set(rows.flatMap((row) => row.authorization_id ?? []))];
      // A token that it got by exchange belongs to a sign-in at another client, which goes on.
      const own = await findIn(change.repository(AuthorizationRow, BY_KEY), 'id', ids, {
        client_id: clientId,
      });
      await this.authorizations.end(
        change,
        own.map(({ id }) => id),
      );
      await deleteIn(
        change.repository(TokenRow, BY_KEY),
        'id',
        rows.map(({ id }) => id),
      );
      change.announce([clientTag(clientId)]);
    }, options);
  }
}
