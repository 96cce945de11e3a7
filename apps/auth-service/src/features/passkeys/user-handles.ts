import type { User } from '../../identity/users/user.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import type { Passkey } from './passkey.js';

/** WebAuthn §14.6.1. */
const HANDLE_BYTES = 64;

/** Returns the handle for a new passkey: that of the user's other passkeys, or a new one. */
export function userHandleAmong(factors: readonly Passkey[]): string {
  return factors.flatMap(({ details }) => details.userHandle ?? [])[0] ?? randomText(HANDLE_BYTES);
}

/** WebAuthn §7.2, step 6. A key that is only used as a second factor need not store a handle. */
export function fitsHandle(
  given: string | undefined,
  user: User,
  factor: Passkey,
  isAlone: boolean,
): boolean {
  const { userHandle, earlierHandle } = factor.details;
  if (given === undefined) return !isAlone;
  const known = userHandle ?? earlierHandle;
  if (known !== undefined) return given === known;
  // An older handle is a hash of the username, which may have changed since. Its use as a second factor reveals it.
  return !isAlone || [user, factor].some(({ username }) => given === sha256(`${user.id} ${username}`));
}
