import type { Letter, MailWords } from '../../identity/mail/letter.js';
import type { User } from '../../identity/users/user.js';

/** A link or a code that was made for one copy of a mail. */
export interface MailedSecret {
  /** It finds the secret again, and does not reveal it. A later attempt gets it as the letter's `sentLink`. */
  readonly id: string;
  readonly expiresAt: number;
  /** It is called if the copy has surely not arrived. */
  discard(): Promise<void>;
}

export interface Mail {
  /** The kind to use for the template and the audit trail, if that is not the letter's. */
  readonly kind?: string;
  readonly user: User;
  /** By default, the address in the user's profile. */
  readonly to?: string;
  readonly words: MailWords;
  /** It has a button for someone who can no longer sign in. */
  readonly offersPasswordHelp?: boolean;
  /** For the messages and the template, such as `link` or `code`. They also get `username` and `siteName`. */
  readonly values?: Readonly<Record<string, string>>;
  readonly secret?: MailedSecret;
}

/**
 * Implement this for a kind of mail that depends on how things stand when it is sent, or that carries a secret.
 * `MailRequests.send` queues its letter within the mail limits. `compose` runs in the background for each attempt, so
 * it can look an address up without the answer's timing telling whether it is known. The kind may bring
 * `pages/mail/KIND.html.mustache` and `KIND.text.mustache`. For a mail that only reports a change, see `defineNotice`.
 */
export abstract class MailComposer {
  abstract readonly kind: string;

  /**
   * `user` is the letter's account, if that still exists and has the same password. Return nothing if there is nobody
   * to write to, or no reason any more.
   */
  abstract compose(letter: Letter, user: User | undefined): Promise<Mail | undefined>;
}
