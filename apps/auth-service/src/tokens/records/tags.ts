import { clientTag } from '../../directory/clients/client.js';
import { userTag } from '../../directory/users/user.js';
import type { FoundToken } from './token.js';

export function tokenTag(id: string): string {
  return `t:${id}`;
}

export function authorizationTag(id: string): string {
  return `a:${id}`;
}

/** What a cached answer about the token depends on. */
export function tagsOfToken({ token, authorization }: FoundToken): string[] {
  const own = [tokenTag(token.id), clientTag(token.clientId)];
  return authorization
    ? own.concat(authorizationTag(authorization.id), userTag(authorization.account.userId))
    : own;
}
