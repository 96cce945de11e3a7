import type { FastifyRequest } from 'fastify';

/** One showing of the login page. */
export interface LoginVisit {
  readonly request: FastifyRequest;
  /** Where the visitor goes after signing in. */
  readonly destination: string | undefined;
  /** Adds the destination to a path, and the demand for a new login if there is one. */
  readonly routeTo: (path: string) => string;
}

export interface LoginOffer {
  /**
   * They are merged into the page's view. The password form reads two: `suggestsEmail` changes the label of the
   * username field, and `usernameAutocomplete` adds a token to its `autocomplete`.
   */
  readonly values: Readonly<Record<string, unknown>>;
  /** Directives to add to the page's Content-Security-Policy. Browsers ignore a directive that comes a second time. */
  readonly policy?: string | undefined;
}

/**
 * A way in that the login page offers beside the password form. Its templates are named `login.buttons.*` or
 * `login.links.*`. Its controller hands a proven user to `SignInSteps.after`, and a refused visitor to `LoginPage.show`.
 */
export abstract class SignInMethod {
  /** The paths below `/login/` that it answers while it is switched on, so that a clash can stop the start. */
  declare readonly paths?: readonly string[];

  abstract offer(visit: LoginVisit): LoginOffer;
}
