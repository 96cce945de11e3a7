import type { User } from '../../directory/users/user.js';

/** A sign-in in one browser. Only the hash of its cookie is stored. */
export interface Session {
  /** Public: ID tokens carry it as `sid`. */
  readonly id: string;
  readonly cookieHash: string;
  /** Signs this session's forms. It outlasts a second sign-in of the same user, so open tabs keep working. */
  readonly formKey: string;
  readonly userId: string;
  /** A new password ends the session. */
  readonly passwordMark: string;
  readonly address: string;
  readonly userAgent: string;
  readonly authenticatedAt: number;
  readonly expiresAt: number;
}

export interface SignedIn {
  readonly session: Session;
  readonly user: User;
}
