import { OAuthError } from '@nest-uaa/protocol';
import type { Authentication } from '../../identity/users/authentication.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import type { User } from '../../identity/users/user.js';
import { translatable } from '../../infra/messages/phrase.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';

/** A sign-in in one browser. Only the hash of its cookie is stored. */
export interface Session {
  /** Public: ID tokens carry it as `sid`. */
  readonly id: string;
  readonly cookieHash: string;
  /** Signs this session's forms. It outlasts a second sign-in of the same user, so open tabs keep working. */
  readonly formKey: string;
  readonly userId: string;
  /** A new password ends the session. */
  readonly passwordFingerprint: string;
  readonly address: string;
  readonly userAgent: string;
  readonly authenticatedAt: number;
  readonly expiresAt: number;
}

export interface SignedIn {
  readonly session: Session;
  readonly user: User;
  readonly authentication: Authentication;
}

export const RECENT_MS = 600_000;

/** Whether the sign-in is recent enough to change the account's credentials or recovery address. */
export function isRecent({ authentication }: Pick<SignedIn, 'authentication'>, now: number): boolean {
  return now - authentication.at < RECENT_MS;
}

export type SessionKey = Pick<Session, 'id' | 'userId'>;

export function signedOut(): OAuthError {
  return translatable((text) => new OAuthError(403, 'login_required', text), 'sessions.endedMeanwhile');
}

/** A write with these preconditions fails once the session has ended. */
export function sessionPreconditions({ session, user }: SignedIn): Precondition[] {
  return [
    { ...accountPrecondition(user), refusal: signedOut },
    { table: 'uaa_session', id: session.id, refusal: signedOut },
  ];
}
