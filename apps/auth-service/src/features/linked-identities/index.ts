import type { Feature } from '../feature.js';
import { examineIdentities } from './examine-identities.js';
import { AdminIdentitiesController } from './identities-api.controller.js';
import { addIdentityCommands } from './identities.command.js';
import { IdentitiesService } from './identities.service.js';
import { IdentityDetailSource } from './identity-detail-source.js';
import { IdentityGrants } from './identity-grants.js';
import { IdentityReview } from './identity-review.js';
import { IdentityStore } from './identity.store.js';
import { OutsideGrantStore } from './outside-grants.js';
import { SignInLimitsStore } from './sign-in-limits.store.js';
import { UserIdentitiesSection } from './user-identities-section.js';

/** Who a user is at a provider or in LDAP, and what they get from there. */
export const linkedIdentitiesFeature: Feature = {
  controllers: [AdminIdentitiesController],
  providers: [
    IdentitiesService,
    IdentityGrants,
    IdentityReview,
    IdentityStore,
    SignInLimitsStore,
    OutsideGrantStore,
    IdentityDetailSource,
    UserIdentitiesSection,
  ],
  commands: addIdentityCommands,
  doctor: { signIn: examineIdentities },
};
