import { EVERYTHING } from '@nest-uaa/protocol';
import { clientTag } from '../../identity/clients/client.js';
import type { User } from '../../identity/users/user.js';
import { defineEvent, type EventUser } from '../../infra/events/domain-event.js';
import { authorizationTag, endOfToken } from './tags.js';

// The stores emit these, so that no caller can end a token and leave it in a cache.

/** Single tokens were revoked, or replaced by a refresh. An audience limits which guards are told. */
export const TokensEnded = defineEvent<{
  tokens: readonly { id: string; audience?: readonly string[] | undefined }[];
}>('tokens_ended', {
  audit: false,
  tags: ({ tokens }) => tokens.flatMap(({ id, audience }) => endOfToken(id, audience)),
});

export const AuthorizationsEnded = defineEvent<{ ids: readonly string[] }>('authorizations_ended', {
  audit: false,
  tags: ({ ids }) => ids.map(authorizationTag),
});

/** The expiry of this authorization's tokens was brought forward. */
export const TokensShortened = defineEvent<{ authorizationId: string }>('tokens_shortened', {
  audit: false,
  tags: ({ authorizationId }) => [authorizationTag(authorizationId)],
});

export const ClientTokensEnded = defineEvent<{ clientId: string }>('client_tokens_ended', {
  audit: false,
  tags: ({ clientId }) => [clientTag(clientId)],
});

export const AllJwtsEnded = defineEvent('all_jwts_ended', { audit: false, tags: () => [EVERYTHING] });

// These say who asked for it, or why.

export const TokenRevoked = defineEvent<{ user?: EventUser | undefined; clientId: string; note: string }>(
  'token_revoked',
  {
    audit: ({ note }) => note,
  },
);

/** A user's approvals for a client were taken back, with the tokens that it held for them. `scopes` are those that they refused, if that was the cause. */
export const AccessWithdrawn = defineEvent<{ user: User; clientId: string; scopes?: readonly string[] }>(
  'access_withdrawn',
  {
    audit: ({ scopes }) => scopes?.join(', '),
  },
);
