/** The kinds of mail that a change to an account asks for by name. `login/mail` writes them. */
export const VERIFY_EMAIL = 'verify-email';
export const INVITE = 'invite';

/** What to write, and to whom. The words and any link or code are made when it is sent, so the outbox stores no secret. */
export interface Letter {
  /** It names a notice or a `MailComposer`. It is stored, and is also the name of an operator's template. */
  readonly kind: string;
  readonly to: string;
  /** It is absent where the address was typed by a visitor, and nobody has looked it up yet. */
  readonly account?: {
    readonly userId: string;
    readonly username: string;
    readonly passwordFingerprint: string;
  };
  /** The route that the person was on the way to. */
  readonly destination?: string | undefined;
  /** The languages of the request that caused it: those that its app asked for, and the browser's. */
  readonly languages?: { readonly asked?: string | undefined; readonly accepted?: string | undefined };
  /** The network address of that request. */
  readonly address?: string | undefined;
  /** Anything else that the kind's composer needs. */
  readonly details?: Readonly<Record<string, string>>;
  /** The link or code in an earlier copy, which may have arrived. */
  readonly sentLink?: { readonly id: string; readonly expiresAt: number } | undefined;
}

/** The message keys that `mail/message.*.mustache` makes a mail of. */
export interface MailWords {
  readonly subject: string;
  readonly lead: string;
  /** The label of the button, which leads to the template's `link`. */
  readonly action?: string | undefined;
  readonly note: string;
}
