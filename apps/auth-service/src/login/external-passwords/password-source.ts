import { OAuthError } from '@nest-uaa/protocol';
import type { User } from '../../identity/users/user.js';

/**
 * Another server that checks the passwords of the users with `hasExternalPassword`, and of people who have no account
 * here yet. The core throttles the guesses and evens out the timing. Only the first source that is on is used.
 */
export abstract class PasswordSource {
  abstract readonly isOn: boolean;

  /**
   * Returns the user whose password this is, and makes their account at their first login. `named` is the account that
   * the typed name or address leads to here.
   */
  abstract signIn(typed: string, named: User | undefined, password: string): Promise<User | undefined>;

  abstract confirms(user: User, password: string): Promise<boolean>;

  /**
   * Returns the user with their current roles, or nothing if they are no longer let in. If this call finds a new password
   * and signs the user out everywhere, the user that it returns has the raised security version.
   */
  abstract recheck(user: User): Promise<User | undefined>;
}

/** A source's answer other than "wrong password", such as an outage. The login page shows it on the form. */
export class PasswordSourceError extends OAuthError {
  /** The error for the form, where that differs from the one for a client. */
  onForm(): OAuthError {
    return this;
  }
}
