import type { Feature } from '../feature.js';
import { AdminIdentitiesController } from './identities-api.controller.js';
import { addIdentityCommands } from './identities.command.js';
import { IdentitiesService } from './identities.service.js';
import { IdentityAccounts } from './identity-accounts.js';
import { IdentityDetailSource } from './identity-detail-source.js';
import { IdentityGrants } from './identity-grants.js';
import { IdentityNotices } from './identity-notices.js';
import { IdentityReview } from './identity-review.js';
import { IdentitySync } from './identity-sync.js';
import { IdentityStore } from './identity.store.js';
import { OutsideGrantStore } from './outside-grants.js';
import { PlaceholderHashes } from './placeholder-hashes.js';
import { UserIdentitiesSection } from './user-identities-section.js';

export { assertedProfile } from './asserted-profile.js';
export { assertMayLink, IdentitiesService } from './identities.service.js';
export { IdentityAccounts } from './identity-accounts.js';
export { IdentityDetailSource } from './identity-detail-source.js';
export { IdentityGrants } from './identity-grants.js';
export { type Correction, IdentitySource } from './identity-source.js';
export { IdentitySync } from './identity-sync.js';
export {
  type Assertion,
  DIRECTORY,
  type Identity,
  identityId,
  type LinkedIdentity,
  withDigits,
} from './identity.js';
export { IdentityStore } from './identity.store.js';
export { storedIdentities, type StoredIdentity } from './stored-identities.js';

/** Who a user is at a provider or in LDAP, and what they get from there. */
export const linkedIdentitiesFeature: Feature = {
  controllers: [AdminIdentitiesController],
  providers: [
    PlaceholderHashes,
    IdentityAccounts,
    IdentitySync,
    IdentitiesService,
    IdentityGrants,
    IdentityNotices,
    IdentityReview,
    IdentityStore,
    OutsideGrantStore,
    IdentityDetailSource,
    UserIdentitiesSection,
  ],
  commands: addIdentityCommands,
};
