import type { User } from '../../identity/users/user.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import type { Factor } from '../second-factor/factor.store.js';

/** WebAuthn §14.6.1. */
const HANDLE_BYTES = 64;

/** For a further passkey of the user who has these factors. */
export function userHandleAmong(factors: readonly Factor[]): string {
  return factors.flatMap(({ details }) => details.userHandle ?? [])[0] ?? randomText(HANDLE_BYTES);
}

/** WebAuthn §7.2, step 6. A key that is no more than a second step need not keep a handle. */
export function fitsHandle(given: string | undefined, user: User, factor: Factor, isAlone: boolean): boolean {
  const { userHandle, earlierHandle } = factor.details;
  if (given === undefined) return !isAlone;
  const known = userHandle ?? earlierHandle;
  if (known !== undefined) return given === known;
  // A handle that is not stored was made of the name, which may have changed since. A second step then tells it.
  return !isAlone || [user, factor].some(({ username }) => given === sha256(`${user.id} ${username}`));
}
