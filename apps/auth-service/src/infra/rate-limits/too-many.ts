import { tooManyRequests } from '@nest-uaa/platform';
import { phrase, type Translatable } from '../messages/phrase.js';

export interface Counted {
  /** In the plural, as the refusal says it. */
  readonly what: string;
  /** The message for a page. Its `n` is the seconds to wait. */
  readonly key?: string;
}

export const FAILED_ATTEMPTS: Counted = { what: 'failed attempts', key: 'limits.failedAttempts' };

export function tooMany({ what, key }: Counted, waitMs: number): Translatable {
  const error = tooManyRequests(`Too many ${what}`, waitMs);
  const n = Number(error.headers['retry-after']);
  return Object.assign(error, { phrase: key === undefined ? undefined : phrase(key, { n }) });
}
