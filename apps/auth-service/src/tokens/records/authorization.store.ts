import { invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { SignInKeeper } from '../../identity/users/sign-in-keeper.js';
import { accessPrecondition } from '../../identity/users/user-preconditions.js';
import { findIn } from '../../infra/database/sql/repositories.js';
import { deleteByIds, executeIn, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Implements } from '../../infra/nest/implementations.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { raiseSecurityVersion } from '../../infra/preconditions/security-versions.js';
import { ForeignTokens } from './foreign-tokens.js';
import { hasUnrevokedToken } from './revoked.js';
import { soundAuthorizations } from './sound-authorizations.js';
import { AuthorizationsEnded, TokensEnded } from './token-events.js';
import { detailsIn } from './token-rows.js';
import { AuthorizationRow, TokenRow } from './token.entities.js';

const BY_AUTHORIZATION = 'uaa_token_authorization';

/** Ends authorizations, each with all its tokens. */
@Injectable()
@Implements(SignInKeeper)
export class AuthorizationStore {
  constructor(private readonly foreign: ForeignTokens) {}

  async endAllOf(change: Change, userIds: readonly string[], keptSessionId?: string): Promise<void> {
    const rows = await findIn(change.repository(AuthorizationRow), 'user_id', userIds);
    await this.end(change, idsOf(rows.filter((row) => row.session_id !== keptSessionId)));
  }

  async endOlder(change: Change, userId: string, time: number): Promise<void> {
    const all = soundAuthorizations(await change.repository(AuthorizationRow).findBy({ user_id: userId }));
    await this.end(
      change,
      idsOf(all.filter(({ details, createdAt }) => (details.authenticatedAt ?? createdAt) < time)),
    );
  }

  async replaceFingerprint(db: Sql, userId: string, old: string, current: string): Promise<void> {
    await db
      .repository(AuthorizationRow)
      .update({ user_id: userId, password_mark: old }, { password_mark: current });
  }

  endAllNamed(change: Change, username: string): Promise<void> {
    return this.foreign.note(change, { of: 'holder of a name', username });
  }

  /** Returns false when the session had no authorization. */
  async endOfSession(change: Change, userId: string, sessionId: string): Promise<boolean> {
    const ids = idsOf(
      await change.repository(AuthorizationRow).findBy({ user_id: userId, session_id: sessionId }),
    );
    await this.end(change, ids);
    return ids.length > 0;
  }

  /** Returns the scopes of the user's tokens at that client, leaving out tokens for another declared resource. */
  async scopesAtClient(
    db: Sql,
    userId: string,
    clientId: string,
    resource: string | undefined,
  ): Promise<string[]> {
    const tokens = await db
      .repository(AuthorizationRow)
      .query('a', (query) =>
        query
          .select(['t.scope AS scope', 't.details AS details'])
          .innerJoin(TokenRow, 't', 't.authorization_id = a.id')
          .where({ user_id: userId, client_id: clientId })
          .andWhere(hasUnrevokedToken(db, 'a'))
          .getRawMany<Pick<TokenRow, 'scope' | 'details'>>(),
      );
    return tokens.flatMap(({ scope, details }) =>
      (detailsIn(details).resource ?? resource) === resource ? scope.split(' ') : [],
    );
  }

  async endAtClient(change: Change, userId: string, clientId: string): Promise<void> {
    await raiseSecurityVersion(change, accessPrecondition(userId, clientId).id);
    await this.foreign.note(change, { of: 'user at client', userId, clientId });
    const rows = change.repository(AuthorizationRow);
    await this.end(change, idsOf(await rows.findBy({ user_id: userId, client_id: clientId })));
    // What the client got by exchange belongs to the user's sign-ins at others.
    const others = idsOf(await rows.findBy({ user_id: userId }));
    const sql = `SELECT id FROM uaa_token ${change.dialect.useIndex(BY_AUTHORIZATION)}
      WHERE authorization_id IN (?) AND client_id = ?`;
    const exchanged = idsOf(await selectIn(change, sql, others, [clientId]));
    if (exchanged.length > 0) await change.emit(TokensEnded({ tokens: exchanged.map((id) => ({ id })) }));
    await deleteByIds(change, 'uaa_token', exchanged);
  }

  async end(change: Change, ids: readonly string[]): Promise<void> {
    if (ids.length > 0) await change.emit(AuthorizationsEnded({ ids }));
    await this.delete(change, ids);
  }

  /** It tells no cache, so call it directly only for authorizations that are revoked already. */
  async delete(transaction: Sql, ids: readonly string[]): Promise<void> {
    await this.foreign.note(transaction, { of: 'authorizations', authorizationIds: ids });
    // This goes first because it waits for any refresh under way, whose new tokens the next statement then deletes.
    await deleteByIds(transaction, 'uaa_authorization', ids);
    const sql = `${transaction.dialect.deleteFrom('uaa_token', BY_AUTHORIZATION)} WHERE authorization_id IN (?)`;
    await executeIn(transaction, sql, ids);
  }
}

export function authorizationPrecondition(id: string): Precondition {
  return { table: 'uaa_authorization', id, refusal: grantWasRevoked };
}

export function grantWasRevoked(): OAuthError {
  return invalidGrant('The grant was revoked while this request was under way');
}

export function idsOf(rows: readonly { id: string }[]): string[] {
  return rows.map(({ id }) => id);
}
