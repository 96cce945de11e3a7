import type { FoundToken } from './token.js';

/** What a change names, and what a cached answer depends on. A tag is ASCII without spaces. */
export const tagOf = {
  token: (id: string): string => `t:${id}`,
  authorization: (id: string): string => `a:${id}`,
  user: (id: string): string => `u:${encodeURIComponent(id)}`,
  client: (id: string): string => `c:${encodeURIComponent(id)}`,
};

export function tagsOfToken({ token, authorization }: FoundToken): string[] {
  const own = [tagOf.token(token.id), tagOf.client(token.clientId)];
  return authorization
    ? own.concat(tagOf.authorization(authorization.id), tagOf.user(authorization.account.userId))
    : own;
}
