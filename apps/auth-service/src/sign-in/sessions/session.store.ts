import { Injectable } from '@nestjs/common';
import type { Change } from '../../core/changes/change-log.js';
import { Database } from '../../core/database/database.js';
import { assertGrounds, type Ground } from '../../core/grounds/grounds.js';
import { type Filter, type Page, type PageRequest, selectPage } from '../../core/sql/paging.js';
import { deleteFrom, executeIn, insertRows, lockedFor } from '../../core/sql/sql.js';
import { type SignInKeeper, SignIns } from '../../directory/users/sign-ins.js';
import type { AccountMark } from '../../directory/users/user.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import type { Session, SessionKey } from './session.js';

const SELECT_SESSIONS = `SELECT id, cookie_hash AS cookieHash, form_key AS formKey, user_id AS userId,
  password_mark AS passwordMark, address, user_agent AS userAgent, authenticated_at AS authenticatedAt,
  expires_at AS expiresAt FROM uaa_session`;

@Injectable()
export class SessionStore implements SignInKeeper {
  constructor(
    private readonly database: Database,
    private readonly authorizations: AuthorizationStore,
    signIns: SignIns,
  ) {
    signIns.add(this);
  }

  async findByCookie(cookieHash: string): Promise<Session | undefined> {
    return (await this.database.select<Session>(`${SELECT_SESSIONS} WHERE cookie_hash = ?`, [cookieHash]))[0];
  }

  /** Those that still work, newest first. */
  list({ userId, passwordMark }: AccountMark, now: number, request: PageRequest): Promise<Page<Session>> {
    const filters: Filter[] = [
      ['user_id = ?', userId],
      ['password_mark = ?', passwordMark],
      ['expires_at > ?', now],
    ];
    return selectPage<Session>(
      this.database,
      { select: SELECT_SESSIONS, filters, key: 'id', keyOf: ({ id }) => id, isDescending: true },
      request,
    );
  }

  add(session: Session, grounds: readonly Ground[]): Promise<void> {
    return this.database.transaction(async (transaction) => {
      await assertGrounds(transaction, grounds);
      await insertRows(transaction, 'uaa_session', [rowOf(session)]);
    });
  }

  /**
   * Goes on with the session that has this id, or with its tokens if it has expired. False when neither is left: the
   * id of an ended session must not come back, or its old cookie and the requests under way would count again.
   */
  renew(session: Session, grounds: readonly Ground[]): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      await assertGrounds(transaction, grounds);
      const key = [session.id, session.userId];
      const lock = lockedFor(transaction, 'writing');
      const has = async (source: string): Promise<boolean> =>
        (await transaction.select(`SELECT 1 FROM ${source} = ? AND user_id = ? LIMIT 1 ${lock}`, key))
          .length > 0;
      if (!(await has('uaa_session WHERE id')) && !(await has('uaa_authorization WHERE session_id')))
        return false;
      await insertRows(transaction, 'uaa_session', [rowOf(session)], 'REPLACE');
      return true;
    });
  }

  async endAllOf(change: Change, userIds: readonly string[]): Promise<void> {
    await executeIn(
      change,
      `${deleteFrom(change, 'uaa_session', 'uaa_session_user')} WHERE user_id IN (?)`,
      userIds,
    );
  }

  /** Ends the session and the tokens that were issued through it, which may have outlived it. False if there was neither. */
  async end(change: Change, { id, userId }: SessionKey): Promise<boolean> {
    // First, because it is the ground of a code under way, which the next step then finds.
    const { affected } = await change.execute('DELETE FROM uaa_session WHERE id = ? AND user_id = ?', [
      id,
      userId,
    ]);
    return (await this.authorizations.endOfSession(change, userId, id)) || affected > 0;
  }
}

function rowOf(session: Session): object {
  return {
    id: session.id,
    cookie_hash: session.cookieHash,
    form_key: session.formKey,
    user_id: session.userId,
    password_mark: session.passwordMark,
    address: session.address,
    user_agent: session.userAgent,
    authenticated_at: session.authenticatedAt,
    expires_at: session.expiresAt,
  };
}
