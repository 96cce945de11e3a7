import type { NewUser } from '../../identity/accounts/new-users.js';

/** A user whom a client registers through `POST /users`. */
export interface Registration {
  readonly fields: NewUser;
  /** Whether they must verify their email before they can sign in. */
  readonly mustVerify: boolean;
}

/** Decides who may register through `POST /users`, and on what terms. */
export abstract class RegistrationRule {
  /** Returns the registration as it is to be carried out, or throws to refuse it. */
  abstract apply(registration: Registration): Registration;
}
