import type { User } from '../../identity/users/user.js';
import { defineEvent } from '../../infra/events/domain-event.js';

export const FactorAdded = defineEvent<{ user: User; kind: string }>('factor_added', {
  audit: ({ kind }) => kind,
});

/** `reason` is given when nobody asked to remove this factor in particular. */
export const FactorRemoved = defineEvent<{ user: User; kind: string; reason?: string }>('factor_removed', {
  audit: ({ kind, reason }) => (reason === undefined ? kind : `${kind}, ${reason}`),
});

export const FactorsReset = defineEvent<{ user: User }>('factors_reset', { audit: true });

export const RecoveryCodesRenewed = defineEvent<{ user: User }>('recovery_codes_renewed', { audit: true });
