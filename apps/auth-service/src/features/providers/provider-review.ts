import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { isSameEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { User } from '../../identity/users/user.js';
import type { Change } from '../../infra/events/change.js';
import { Implements } from '../../infra/nest/implementations.js';
import {
  type Correction,
  type Identity,
  IdentityGrants,
  IdentitySource,
  IdentityStore,
  type StoredIdentity,
} from '../linked-identities/index.js';
import { AccountOwnership } from './account-ownership.js';
import { statusOf } from './identity-status.js';
import { Providers } from './providers.js';

/** Applies changed provider settings to the accounts that were made or linked under the old ones. */
@Injectable()
@Implements(IdentitySource)
export class ProviderReview implements IdentitySource {
  constructor(
    private readonly providers: Providers,
    private readonly ownership: AccountOwnership,
    private readonly identities: IdentityStore,
    private readonly grants: IdentityGrants,
    private readonly profiles: ProfileStore,
    private readonly changes: AccountChanges,
  ) {}

  correctionsFor(stored: StoredIdentity): Correction[] {
    const status = statusOf(stored, this.providers.configs);
    if (!status) return [];
    const {
      becomesOwned,
      isOutsideDomains,
      strayGroups,
      identity: { isOrigin, profile },
    } = status;
    const corrections: Correction[] = [];
    if (becomesOwned !== undefined)
      corrections.push({
        description: `${becomesOwned ? 'owns' : 'no longer owns'} the account`,
        apply: (change, user, _identity, all) =>
          this.ownership.set(change, user, becomesOwned, all.length > 1),
      });
    if (isOutsideDomains && isOrigin && profile.emailVerified === true)
      corrections.push({
        description: 'the address is outside its domains',
        apply: (change, user, identity) => this.unverifyAddress(change, user, identity),
      });
    return [...corrections, ...this.grants.withdrawal({ roles: [], groups: strayGroups })];
  }

  private async unverifyAddress(change: Change, user: User, identity: Identity): Promise<void> {
    if (isSameEmail((await this.profiles.of(user, change)).email, identity.profile.email ?? null))
      await this.changes.setProfile(change, user, { emailVerified: false });
    await this.identities.update(change, user, {
      ...identity,
      profile: { ...identity.profile, emailVerified: false },
    });
  }
}
