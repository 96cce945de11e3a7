import type { MailWords } from './letter.js';

/** A mail that tells a user of something that has happened to their account. A `NoticeListener` sends it. */
export interface NoticeKind extends Pick<MailWords, 'subject' | 'lead'> {
  readonly name: string;
  /** The mail limits drop any beyond them. The change itself still goes through. */
  readonly isLimited?: boolean;
  /** It has a button for someone who can no longer sign in. */
  readonly offersPasswordHelp?: boolean;
}

const notices = new Map<string, NoticeKind>();

/** Declares a kind of notice, beside its listener. The name is that of its letters' kind. */
export function defineNotice(name: string, details: Omit<NoticeKind, 'name'>): NoticeKind {
  if (notices.has(name)) throw new Error(`The notice ${name} is declared twice`);
  const notice = { name, ...details };
  notices.set(name, notice);
  return notice;
}

export function findNotice(name: string): NoticeKind | undefined {
  return notices.get(name);
}
