import { randomText } from '../../infra/secrets/digest.js';
import { idOfOwnToken, newTokenValue } from '../../tokens/records/token-value.js';
import type { SessionKey } from './session.js';

// The cookie is HANDLE.USER.SECRET+METHODS, and its hash finds the session. SECRET is new at each sign-in, and METHODS
// lists how the user signed in. The stored hash covers them, so a browser cannot add a method.
// HANDLE.USER gives the session's id, so a browser can still sign out and end its tokens after the session was deleted.

const SECRET_LENGTH = 43;
const HANDLE = /^([\w-]{52})\.([\w-]{1,344})\.[\w-]+$/;

export function newCookie(
  userId: string,
  methods: readonly string[],
  now: number,
): { id: string; cookie: string } {
  const handle = newTokenValue(now);
  const cookie = withNewSecret(`${handle}.${Buffer.from(userId).toString('base64url')}.`, methods);
  return { id: idOfOwnToken(handle, handle), cookie };
}

export function withNewSecret(cookie: string, methods: readonly string[]): string {
  return cookie.slice(0, secretAt(cookie)) + randomText() + methods.join('-');
}

export function sessionKeyIn(cookie: string): SessionKey | undefined {
  const [, handle, user] = HANDLE.exec(cookie) ?? [];
  if (!handle || !user) return undefined;
  return { id: idOfOwnToken(handle, handle), userId: Buffer.from(user, 'base64url').toString() };
}

/** Trust this only once the hash has found a session. A cookie that names no method stands for a password. */
export function methodsIn(cookie: string): string[] {
  return (cookie.slice(secretAt(cookie) + SECRET_LENGTH) || 'pwd').split('-');
}

function secretAt(cookie: string): number {
  return cookie.lastIndexOf('.') + 1;
}
