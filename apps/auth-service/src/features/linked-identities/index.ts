import type { Feature } from '../feature.js';
import { examineIdentities } from './examine-identities.js';
import { addIdentityCommands } from './identities.command.js';
import { IdentitiesService } from './identities.service.js';
import { IdentityGrants } from './identity-grants.js';
import { IdentityReview } from './identity-review.js';
import { IdentityStore } from './identity.store.js';
import { OutsideGrantStore } from './outside-grants.js';
import { SignInLimitsStore } from './sign-in-limits.store.js';

/** Who a user is at a provider or in LDAP, and what they get from there. */
export const linkedIdentitiesFeature: Feature = {
  providers: [
    IdentitiesService,
    IdentityGrants,
    IdentityReview,
    IdentityStore,
    SignInLimitsStore,
    OutsideGrantStore,
  ],
  commands: addIdentityCommands,
  doctor: { signIn: examineIdentities },
};
