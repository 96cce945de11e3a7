import type { User } from '../../identity/users/user.js';
import { defineEvent } from '../../infra/events/domain-event.js';

export const IdentityLinked = defineEvent<{ user: User; provider: string }>('identity_linked', {
  audit: ({ provider }) => provider,
});

export const IdentityUnlinked = defineEvent<{ user: User; provider: string }>('identity_unlinked', {
  audit: ({ provider }) => provider,
});

/** An account was brought in line with what its provider says, or with the settings. */
export const IdentitySynced = defineEvent<{ user: User; provider: string; summary: string }>(
  'identity_synced',
  {
    audit: ({ provider, summary }) => `${provider}: ${summary}`,
  },
);
