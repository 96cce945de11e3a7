/** These tell of something that has happened to the account. */
const NOTICES = [
  'password-changed',
  'email-changed',
  'factor-added',
  'factor-removed',
  'recovery-codes-renewed',
  'provider-linked',
] as const;

export type Notice = (typeof NOTICES)[number];

export function isNotice(kind: string): kind is Notice {
  return (NOTICES as readonly string[]).includes(kind);
}

/** What to write, and to whom. Its words and its link are made when it is sent, so the queue holds no secret. */
export interface Letter {
  readonly kind: 'verify-email' | 'recover' | 'invite' | Notice;
  readonly to: string;
  /** A recovery has none, since nobody has looked the address up yet. */
  readonly account?: {
    readonly userId: string;
    readonly username: string;
    readonly passwordFingerprint: string;
  };
  /** The route that the person was on the way to. */
  readonly destination?: string | undefined;
  /** The languages of the request that caused it: those that its app asked for, and the browser's. */
  readonly languages?: { readonly asked?: string | undefined; readonly accepted?: string | undefined };
  /** Where that request came from. */
  readonly address?: string | undefined;
  /** The link in an earlier copy, which may have arrived. Its id is a hash. */
  readonly sentLink?: { readonly id: string; readonly expiresAt: number } | undefined;
}

export interface Message {
  /** The same for the same words, so that a mailbox can drop a copy. */
  readonly id: string;
  readonly to: string;
  readonly subject: string;
  readonly text: string;
  readonly html: string;
}
