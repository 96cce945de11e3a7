/**
 * Implement this for a page that helps someone who can no longer sign in with their password. Mail about a password
 * links to it, and the page of a dead link gets its address as `forgotPassword`.
 */
export abstract class PasswordHelp {
  /** Its route. */
  abstract readonly page: string;
  /** The message key for the label of a link to it. */
  abstract readonly title: string;
  abstract readonly isOn: boolean;
}
