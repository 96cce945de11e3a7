import { Injectable } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { SignInKeeper } from '../../identity/users/sign-in-keeper.js';
import type { AccountRef } from '../../identity/users/user.js';
import { Database } from '../../infra/database/database.js';
import { mapPage, newestFirst, type Page, type PageRequest } from '../../infra/database/sql/paging.js';
import { insertAll, lockIfExists, touchedAny } from '../../infra/database/sql/repositories.js';
import { executeIn, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Implements } from '../../infra/nest/implementations.js';
import { assertPreconditions, type Precondition } from '../../infra/preconditions/preconditions.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import { AuthorizationRow } from '../../tokens/records/token.entities.js';
import { SessionsDeleted } from './session-events.js';
import { SessionRow } from './session.entity.js';
import type { Session, SessionKey } from './session.js';

@Injectable()
@Implements(SignInKeeper)
export class SessionStore {
  constructor(
    private readonly database: Database,
    private readonly authorizations: AuthorizationStore,
  ) {}

  async findByCookie(cookieHash: string): Promise<Session | undefined> {
    const row = await this.database.repository(SessionRow).findOneBy({ cookie_hash: cookieHash });
    return row ? sessionFrom(row) : undefined;
  }

  /** Lists the sessions that still work, newest first. */
  async list(
    { userId, passwordFingerprint }: AccountRef,
    now: number,
    request: PageRequest,
  ): Promise<Page<Session>> {
    const filters = [
      ['user_id = ?', userId],
      ['password_mark = ?', passwordFingerprint],
      ['expires_at > ?', now],
    ] as const;
    return mapPage(
      await newestFirst<SessionRow>(this.database, 'SELECT * FROM uaa_session t', filters, request),
      sessionFrom,
    );
  }

  add(session: Session, preconditions: readonly Precondition[]): Promise<void> {
    return this.database.transaction(async (transaction) => {
      await assertPreconditions(transaction, preconditions);
      await insertAll(transaction.repository(SessionRow), [rowOf(session)]);
    });
  }

  /**
   * Goes on with the session that has this id, or with its tokens if it has expired. False when neither is left: the
   * id of an ended session must not come back, or its old cookie and the requests under way would count again.
   */
  renew(session: Session, preconditions: readonly Precondition[]): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      await assertPreconditions(transaction, preconditions);
      const { id, ...fields } = rowOf(session);
      const isLeft =
        (await lockIfExists(transaction, SessionRow, { id, user_id: session.userId })) ||
        (await lockIfExists(transaction, AuthorizationRow, { session_id: id, user_id: session.userId }));
      if (!isLeft) return false;
      await insertAll(
        transaction.repository(SessionRow),
        [{ id, ...fields }],
        Object.keys(fields) as (keyof SessionRow)[],
      );
      return true;
    });
  }

  async endAllOf(change: Change, userIds: readonly string[], keptSessionId?: string): Promise<void> {
    // No session has an empty id.
    const sql = `${change.dialect.deleteFrom('uaa_session', 'uaa_session_user')} WHERE id <> ? AND user_id IN (?)`;
    await executeIn(change, sql, userIds, [keptSessionId ?? '']);
    await change.emit(SessionsDeleted({ userIds, except: keptSessionId }));
  }

  async endOlder(change: Change, userId: string, time: number): Promise<void> {
    const older = await change
      .repository(SessionRow)
      .findBy({ user_id: userId, authenticated_at: LessThan(time) });
    for (const { id } of older) await this.end(change, { id, userId });
  }

  async replaceFingerprint(db: Sql, userId: string, old: string, current: string): Promise<void> {
    await db
      .repository(SessionRow)
      .update({ user_id: userId, password_mark: old }, { password_mark: current });
  }

  /** Ends the session and the tokens that were issued through it, which may have outlived it. False if there was neither. */
  async end(change: Change, { id, userId }: SessionKey): Promise<boolean> {
    // This goes first because it waits for any code that is being issued, whose authorization is then ended below.
    const result = await change.repository(SessionRow).delete({ id, user_id: userId });
    await change.emit(SessionsDeleted({ userIds: [userId], only: id }));
    return (await this.authorizations.endOfSession(change, userId, id)) || touchedAny(result);
  }
}

function sessionFrom(row: SessionRow): Session {
  return {
    id: row.id,
    cookieHash: row.cookie_hash,
    formKey: row.form_key,
    userId: row.user_id,
    passwordFingerprint: row.password_mark,
    address: row.address,
    userAgent: row.user_agent,
    authenticatedAt: row.authenticated_at,
    expiresAt: row.expires_at,
  };
}

function rowOf(session: Session): SessionRow {
  return {
    id: session.id,
    cookie_hash: session.cookieHash,
    form_key: session.formKey,
    user_id: session.userId,
    password_mark: session.passwordFingerprint,
    address: session.address,
    user_agent: session.userAgent,
    authenticated_at: session.authenticatedAt,
    expires_at: session.expiresAt,
  };
}
