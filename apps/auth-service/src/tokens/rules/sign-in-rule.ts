import type { OAuthError } from '@nest-uaa/protocol';
import type { Client } from '../../identity/clients/client.js';
import type { Authentication } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';

export interface SignIn {
  readonly user: User;
  /** It is incomplete where another server did the sign-in. */
  readonly authentication: Partial<Authentication> | undefined;
  /** A session has no client. */
  readonly client?: Client | undefined;
}

export type SignInPlace = 'browser' | 'token endpoint';

/**
 * Implement this to say which sign-ins are not good enough. A rule is asked whenever a session is read or an access
 * token is made, so no sign-in method or grant can skip it. A `SignInStep` lets the user supply what is missing.
 * Rules run on every request, so they must not query.
 */
export abstract class SignInRule {
  /** Returns the token endpoint's error for a sign-in that may have neither a session nor a new token. */
  abstract refusalOf(signIn: SignIn): OAuthError | undefined;

  /** Whether an existing token stops working. It is asked whenever a token is read. */
  abstract endsToken?(signIn: SignIn): boolean;

  /** Throws for a new sign-in that no step can repair, before the user is asked for any. */
  abstract assertMayBegin?(signIn: SignIn, place: SignInPlace): void;
}
