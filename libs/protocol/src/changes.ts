// How a resource server keeps cached answers fresh; docs/fresh-answers.md describes the exchange.

/** In a request, asks for an answer straight from the database. In that answer, holds a `LeaseTerms` as JSON. */
export const LEASE_HEADER = 'uaa-lease';
export const CHANGES_PATH = '/oauth/changes';
export const CONFIRM_PATH = '/oauth/changes/confirm';
export const MAX_CONFIRMED_AT_ONCE = 500;
export const HEARTBEAT_MS = 1000;
export const CHECK_MANY_PATH = '/oauth/changes/check';
export const MAX_CHECKED_AT_ONCE = 200;
/** Holds a `Following` as percent-encoded JSON. */
export const FOLLOW_HEADER = 'uaa-follow';
/** Under the promised five seconds, with room for the answer's way back. */
export const LEASE_MS = 4000;
/** Events are kept for longer than this. */
export const RESUMABLE_MS = 120_000;

/** The tag that stands for everything. */
export const EVERYTHING = '*';

/** The tag of a token that nest-uaa issued is announced only when that token has ended, and it never comes back. */
export function isEndOfOwnToken(tag: string): boolean {
  return tag.startsWith('t:0');
}

export interface LeaseTerms {
  /** Names the token without being it. */
  readonly id: string;
  /** Differs whenever the answer would. */
  readonly version: string;
  /** A change that names any of these ends the lease. */
  readonly tags: readonly string[];
  /** Absent for a token that never expires. */
  readonly expiresInMs?: number | undefined;
}

/** The current version for each id asked about, in order; null for a token that is no longer active. */
export interface Confirmation {
  readonly versions: readonly (string | null)[];
  /** How long every change to each token will be an event. Zero unless a watch was asked for. */
  readonly watchedMs: readonly number[];
  readonly epoch: string;
}

export interface Following {
  /** From the last heartbeat, at any replica. */
  readonly position?: string | undefined;
  /** Leaves out changes to tokens that are not for this resource id. */
  readonly audience?: string | undefined;
}

/** The event `ready`. */
export interface StreamStart {
  /** Whether all that came after the position will follow. */
  readonly resumes: boolean;
  /** Differs between replicas whose release or settings would give different answers. */
  readonly epoch: string;
  readonly maxBodyBytes: number;
}

/** The event `heartbeat`. */
export interface Heartbeat {
  /** When it was sent, from the arrival of the stream's request. */
  readonly atMs: number;
  /** For this long from then, a watched answer that no event has named may be trusted. */
  readonly validMs: number;
  readonly position: string;
}

/** For each token, in order: what `check_token` or introspection would give, or the status of its refusal; 403 is `SIGN_IN_ONLY`. */
export interface ManyChecks {
  readonly answers: readonly ({ readonly claims: object; readonly lease: LeaseTerms } | 401 | 403 | 503)[];
}

/** Why a guard that has an app's credentials is told nothing of other clients' tokens. */
export const OWN_TOKENS_ONLY =
  'An app may check only its own live tokens. To check others, use a client of the kind service, or name this one in UAA_CHECK_TOKEN_ACCESS';
