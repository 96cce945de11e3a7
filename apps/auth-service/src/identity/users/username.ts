import type { GuessTarget } from '../../infra/rate-limits/counter-ids.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { accountRefOf, type User } from './user.js';

/** Two names sign in to the same account when they differ only in case or Unicode normalization. */
export function signInForm(username: string): string {
  return username.normalize('NFC').toLowerCase();
}

/**
 * Names with the same key cannot both be registered. It ignores accents as well as case, and counts all
 * characters beyond U+FFFF as one, because the unique key on MySQL's `user` table does the same.
 */
export function lookalikeKey(username: string): string {
  const folded = username
    .replace(/[\u{10000}-\u{10ffff}]/gu, '\ufffd')
    .normalize('NFD')
    .toLowerCase()
    .replace(/ß/g, 's')
    .replace(/ϲ/g, 'σ')
    .replace(/[\u0300-\u036f]|\u200c|\u200d|[\ufe00-\ufe0f]/g, '')
    .toUpperCase();
  return sha256(folded);
}

export function withoutAccents(username: string): string {
  return username.normalize('NFKD').replace(/\p{M}|\p{DI}/gu, '');
}

/** What the throttle counts wrong passwords by: the name in any spelling, and the account with its current password. */
export function passwordTarget(username: string, user?: User): GuessTarget {
  return {
    kind: 'password',
    name: signInForm(username).trim(),
    account: user && `${user.subject} ${accountRefOf(user).passwordFingerprint}`,
  };
}

/** The exact name wins. Otherwise case is ignored, provided that leaves only one user. */
export function namedAmong<Named extends { readonly username: string }>(
  users: readonly Named[],
  username: string,
): Named | undefined {
  const wanted = signInForm(username);
  const matches = users.filter((user) => signInForm(user.username) === wanted);
  const exact = matches.filter((user) => user.username === username);
  const best = exact.length > 0 ? exact : matches;
  return best.length === 1 ? best[0] : undefined;
}
