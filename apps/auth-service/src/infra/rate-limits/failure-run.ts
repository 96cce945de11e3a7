import { OAuthError } from '@nest-uaa/protocol';
import { translatable } from '../messages/phrase.js';
import { sha256 } from '../secrets/digest.js';
import { type GuessTarget, targetId } from './counter-ids.js';

// At most 100 wrong passwords in a row are judged for one account (NIST SP 800-63B §3.2.2). The last twenty are kept for
// the places that its owner has signed in from, so that strangers cannot use them up.
const SHARES = { anyone: 80, address: 10, browser: 10 } as const;
const DAY_MS = 86_400_000;

/** What an attempt has in common with the owner's earlier sign-ins: nothing, the address or the browser. */
export type Standing = keyof typeof SHARES;

export interface Share {
  readonly id: string;
  readonly limit: number;
}

/** The wrong passwords for one account since its last right one. A name that nobody has is counted alike. */
export class FailureRun {
  /** All of its counters have this subject, so that they can be cleared together. */
  readonly subject: string;
  /** Anyone can make up names, so failures on unknown ones are kept for only a day. */
  readonly windowMs: number;
  readonly ids: readonly string[];

  constructor(target: GuessTarget) {
    this.subject = sha256(`run\0${target.account ?? targetId(target)}`);
    this.windowMs = target.account === undefined ? DAY_MS : 365 * DAY_MS;
    this.ids = Object.keys(SHARES).map((standing) => `${standing} ${this.subject}`);
  }

  /** Returns the counter for the next failure, or nothing when no attempt of this standing is left. */
  shareFor(standing: Standing, counters: ReadonlyMap<string, { readonly hits: number }>): Share | undefined {
    return (['anyone', standing] as const)
      .map((each) => ({ id: `${each} ${this.subject}`, limit: SHARES[each] }))
      .find(({ id, limit }) => (counters.get(id)?.hits ?? 0) < limit);
  }
}

/** Waiting does not lift this lock, but a client that reads `Retry-After` should still not retry at once. */
export function runIsOver(pauseSeconds: number): OAuthError {
  return translatable(
    (text) =>
      new OAuthError(429, 'too_many_requests', text, { headers: { 'retry-after': String(pauseSeconds) } }),
    'limits.locked',
  );
}
