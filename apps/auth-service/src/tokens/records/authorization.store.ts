import { invalidGrant } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Change } from '../../core/changes/change-log.js';
import { advanceGeneration } from '../../core/grounds/generations.js';
import type { Ground } from '../../core/grounds/grounds.js';
import { deleteFrom, executeIn, selectIn } from '../../core/sql/sql.js';
import { type SignInKeeper, SignIns } from '../../directory/users/sign-ins.js';
import { accessGround } from '../../directory/users/user-grounds.js';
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

  /** False when there was none. */
  async endOfSession(change: Change, userId: string, sessionId: string): Promise<boolean> {
    const sql = 'SELECT id FROM uaa_authorization WHERE user_id = ? AND session_id = ?';
    const ids = idsOf(await change.select(sql, [userId, sessionId]));
    await this.end(change, ids);
    return ids.length > 0;
  }

  async endAtClient(change: Change, userId: string, clientId: string): Promise<void> {
    await advanceGeneration(change, accessGround(userId, clientId).id);
    await this.foreign.note(change, { of: 'user at client', userId, clientId });
    const sql = 'SELECT id FROM uaa_authorization WHERE user_id = ? AND client_id = ?';
    await this.end(change, idsOf(await change.select(sql, [userId, clientId])));
  }

  async end(change: Change, ids: readonly string[]): Promise<void> {
    change.announce(ids.map(authorizationTag));
    await this.foreign.note(change, { of: 'authorizations', authorizationIds: ids });
    // First, because it is the ground of a refresh under way, whose tokens the next statement then finds.
    await executeIn(change, `${deleteFrom(change, 'uaa_authorization')} WHERE id IN (?)`, ids);
    await executeIn(
      change,
      `${deleteFrom(change, 'uaa_token', 'uaa_token_authorization')} WHERE authorization_id IN (?)`,
      ids,
    );
  }
}

export function authorizationGround(id: string): Ground {
  return {
    table: 'uaa_authorization',
    id,
    refusal: () => invalidGrant('The grant was revoked while this request was under way'),
  };
}

function idsOf(rows: readonly { id: string }[]): string[] {
  return rows.map(({ id }) => id);
}
