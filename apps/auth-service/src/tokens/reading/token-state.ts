import type { Client } from '../../identity/clients/client.js';
import { isSignInOnly } from '../../identity/resources/openid-scopes.js';
import type { User } from '../../identity/users/user.js';
import { commonAudience } from '../records/audience.js';
import type { FoundToken } from '../records/token.js';

/** A token with its user and client as they are now, not as they were when it was issued. */
export interface ActiveToken extends FoundToken {
  readonly status: 'active';
  /** Its `resourceIds` are the token's: those it was issued for, less what the client has lost since. */
  readonly client: Client;
  /** The client with its own resource ids. */
  readonly registered: Client;
  readonly isAudienceInherited?: true | undefined;
  readonly user: User | undefined;
  /** The token's scope, less what its client or user has lost since. */
  readonly scope: readonly string[];
  readonly original?: ActiveToken | undefined;
}

export type TokenState =
  | ActiveToken
  | { readonly status: 'unknown' }
  | (FoundToken & { readonly status: 'expired' | 'client-gone' | 'user-gone' });

export const UNKNOWN: TokenState = { status: 'unknown' };

/** An exchanged token has no more than its original has now, and ends with it. `states` has each token's own state. */
export function withinOriginals(id: string, states: ReadonlyMap<string, TokenState>): TokenState {
  const state = states.get(id) ?? UNKNOWN;
  if (state.status !== 'active' || !state.token.details.exchange) return state;
  const { token, client, scope } = state;
  const original = withinOriginals(token.details.exchange?.from[0] ?? '', states);
  if (original.status !== 'active') return UNKNOWN;
  return {
    ...state,
    original,
    token: { ...token, expiresAt: earlierEnd(token.expiresAt, original.token.expiresAt) },
    client: { ...client, resourceIds: commonAudience(client.resourceIds, original.client.resourceIds) },
    scope: scope.filter((each) => original.scope.includes(each)),
  };
}

/** False for a token that only `/userinfo` takes. One that we took over works as it did at its issuer. */
export function opensApis({ client, scope, isAudienceInherited, original }: ActiveToken): boolean {
  return (isAudienceInherited ?? !isSignInOnly(client, scope)) && (!original || opensApis(original));
}

/** The token, and then those that it was exchanged for. */
export function withOriginals<Token extends { readonly original?: Token | undefined }>(
  token: Token,
): Token[] {
  return token.original ? [token, ...withOriginals(token.original)] : [token];
}

/** Null stands for a time that never comes. */
export function earlierEnd(first: number | null, second: number | null): number | null {
  return first === null || second === null ? (first ?? second) : Math.min(first, second);
}
