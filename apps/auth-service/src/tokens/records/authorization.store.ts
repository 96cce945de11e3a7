import { Injectable } from '@nestjs/common';
import type { Change } from '../../core/changes/change-log.js';
import { executeIn, selectIn } from '../../core/sql/sql.js';
import { type SignInKeeper, SignIns } from '../../directory/users/sign-ins.js';
import { ForeignTokens } from './foreign-tokens.js';
import { authorizationTag } from './tags.js';

/** Ends authorizations, each with all its tokens. */
@Injectable()
export class AuthorizationStore implements SignInKeeper {
  constructor(
    private readonly foreign: ForeignTokens,
    signIns: SignIns,
  ) {
    signIns.add(this);
  }

  async endAllOf(change: Change, userIds: readonly string[]): Promise<void> {
    const sql = 'SELECT id FROM uaa_authorization WHERE user_id IN (?)';
    await this.end(change, idsOf(await selectIn(change, sql, userIds)));
  }

  async endOfSession(change: Change, userId: string, sessionId: string): Promise<void> {
    const sql = 'SELECT id FROM uaa_authorization WHERE user_id = ? AND session_id = ?';
    await this.end(change, idsOf(await change.select(sql, [userId, sessionId])));
  }

  async endAtClient(change: Change, userId: string, clientId: string): Promise<void> {
    await this.foreign.note(change, { of: 'user at client', userId, clientId });
    const sql = 'SELECT id FROM uaa_authorization WHERE user_id = ? AND client_id = ?';
    await this.end(change, idsOf(await change.select(sql, [userId, clientId])));
  }

  /** A refresh under way may still add a token, but without its authorization that one is never valid. */
  async end(change: Change, ids: readonly string[]): Promise<void> {
    change.announce(ids.map(authorizationTag));
    await this.foreign.note(change, { of: 'authorizations', authorizationIds: ids });
    await executeIn(change, 'DELETE FROM uaa_token WHERE authorization_id IN (?)', ids);
    await executeIn(change, 'DELETE FROM uaa_authorization WHERE id IN (?)', ids);
  }
}

function idsOf(rows: readonly { id: string }[]): string[] {
  return rows.map(({ id }) => id);
}
