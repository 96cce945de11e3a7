import { Injectable } from '@nestjs/common';
import { IsNull, MoreThan, Or } from 'typeorm';
import type { Change } from '../../core/changes/change-log.js';
import { Database } from '../../core/database/database.js';
import { SessionRow } from '../../core/entities/sign-in.entities.js';
import { AuthorizationRow, TokenRow } from '../../core/entities/token.entities.js';
import { findIn } from '../../core/sql/repositories.js';
import { BY_KEY, executeIn, type Sql } from '../../core/sql/sql.js';
import { soundAuthorizations } from '../../tokens/records/sound-authorizations.js';
import { authorizationTag } from '../../tokens/records/tags.js';
import type { Authorization } from '../../tokens/records/token.js';
import { authorizationRow } from '../../tokens/records/token-rows.js';

/** Shortens sign-ins that were stored without the limit that they have today. */
@Injectable()
export class SignInLimitsStore {
  constructor(private readonly database: Database) {}

  async authorizationsOf(userIds: readonly string[], db: Sql = this.database): Promise<Authorization[]> {
    return soundAuthorizations(await findIn(db.repository(AuthorizationRow), 'user_id', userIds));
  }

  /** By the session's id. */
  async sessionEndsOf(db: Sql, userId: string): Promise<Map<string, number>> {
    const rows = await db.repository(SessionRow).findBy({ user_id: userId });
    return new Map(rows.map(({ id, expires_at }) => [id, expires_at]));
  }

  /** The ids of those that have an access token which lasts longer. */
  async withAccessAfter(ids: readonly string[], endsAt: number): Promise<string[]> {
    const rows = await findIn(this.database.repository(TokenRow), 'authorization_id', ids, {
      kind: 'access',
      expires_at: Or(IsNull(), MoreThan(endsAt)),
    });
    return [...new Set(rows.flatMap((row) => row.authorization_id ?? []))];
  }

  async endAt(change: Change, authorization: Authorization, endsAt: number): Promise<void> {
    const { id, details } = authorizationRow({
      ...authorization,
      details: { ...authorization.details, endsAt },
    });
    const sql = `UPDATE uaa_authorization ${change.dialect.useIndex(BY_KEY)} SET details = ? WHERE id = ?`;
    await change.execute(sql, [details, id]);
    await this.shortenTokens(change, [id], endsAt);
  }

  async shortenTokens(
    change: Change,
    ids: readonly string[],
    endsAt: number,
    only: { kind?: 'access' } = {},
  ): Promise<void> {
    const sql = `UPDATE uaa_token ${change.dialect.useIndex('uaa_token_authorization')} SET expires_at = ?
      WHERE (expires_at IS NULL OR expires_at > ?) ${only.kind ? "AND kind = 'access'" : ''} AND authorization_id IN (?)`;
    await executeIn(change, sql, ids, [endsAt, endsAt]);
    change.announce(ids.map(authorizationTag));
  }
}
