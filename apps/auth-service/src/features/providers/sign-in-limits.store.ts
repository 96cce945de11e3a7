import { Injectable } from '@nestjs/common';
import { BY_KEY, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { SessionRow } from '../../login/sessions/session.entity.js';
import { soundAuthorizations } from '../../tokens/records/sound-authorizations.js';
import { TokensShortened } from '../../tokens/records/token-events.js';
import { authorizationRow } from '../../tokens/records/token-rows.js';
import { AuthorizationRow } from '../../tokens/records/token.entities.js';
import type { Authorization } from '../../tokens/records/token.js';

/** Shortens the sign-ins of an account that a provider has come to own. */
@Injectable()
export class SignInLimitsStore {
  async authorizationsOf(db: Sql, userId: string): Promise<Authorization[]> {
    return soundAuthorizations(await db.repository(AuthorizationRow).findBy({ user_id: userId }));
  }

  /** When each of the user's sessions ends, by its id. */
  async sessionEndsOf(db: Sql, userId: string): Promise<Map<string, number>> {
    const rows = await db.repository(SessionRow).findBy({ user_id: userId });
    return new Map(rows.map(({ id, expires_at }) => [id, expires_at]));
  }

  async endAt(change: Change, authorization: Authorization, endsAt: number): Promise<void> {
    const { id, details } = authorizationRow({
      ...authorization,
      details: { ...authorization.details, endsAt },
    });
    const sql = `UPDATE uaa_authorization ${change.dialect.useIndex(BY_KEY)} SET details = ? WHERE id = ?`;
    await change.execute(sql, [details, id]);
    await change.execute(
      `UPDATE uaa_token ${change.dialect.useIndex('uaa_token_authorization')} SET expires_at = ?
      WHERE authorization_id = ? AND (expires_at IS NULL OR expires_at > ?)`,
      [endsAt, id, endsAt],
    );
    await change.emit(TokensShortened({ authorizationId: id }));
  }
}
