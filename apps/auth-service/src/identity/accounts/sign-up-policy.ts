/**
 * Who may make an account for themselves. The feature that decides this provides it under this token. Another feature
 * that makes accounts for strangers asks for it with `@Optional()`, and takes `NO_SIGN_UP` where there is none.
 */
export abstract class SignUpPolicy {
  /** Anybody may sign up. */
  abstract readonly signUp: boolean;
  /** A new account's address must be at one of these. */
  abstract readonly signUpDomains: string[] | undefined;
}

export const NO_SIGN_UP: SignUpPolicy = { signUp: false, signUpDomains: undefined };
