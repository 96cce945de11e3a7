import { Injectable, Logger } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { isSameEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { BY_PROVIDER } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import type { Change } from '../../infra/events/change-log.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import { IdentityGrants } from './identity-grants.js';
import type { Identity } from './identity.js';
import { IdentityStore } from './identity.store.js';
import type { Grants } from './outside-grants.js';
import { SignInLimitsStore } from './sign-in-limits.store.js';
import { storedIdentities, type StoredIdentity } from './stored-identities.js';

const ACTOR = { name: 'settings' };

/**
 * Applies the settings to the accounts from providers and the directory, before the first request. Waiting for each
 * one's next login would not do, since someone who has left makes none.
 */
@Injectable()
@Implements(ServerTask)
export class IdentityReview {
  private readonly logger = new Logger('Users');

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly database: Database,
    private readonly identities: IdentityStore,
    private readonly users: UserStore,
    private readonly accounts: AccountStore,
    private readonly profiles: ProfileStore,
    private readonly grants: IdentityGrants,
    private readonly changes: AccountChanges,
    private readonly authorizations: AuthorizationStore,
    private readonly limits: SignInLimitsStore,
    private readonly clock: SharedClock,
  ) {}

  async start(): Promise<void> {
    for await (const page of storedIdentities(this.database, this.settings)) {
      const due = page.filter((each) => changesFor(each).length > 0);
      if (due.length > 0)
        this.logger.log(`Applying the settings to ${due.length} accounts from providers or LDAP`);
      const users = await this.users.findMany(due.map(({ userId }) => userId));
      for (const stored of due) {
        const user = users.get(stored.userId);
        if (user) await this.apply(stored, user);
      }
    }
  }

  private async apply(stored: StoredIdentity, user: User): Promise<void> {
    const { becomesOwned, unmappedRoles, strayGroups } = stored;
    const event = {
      type: 'identity_synced',
      detail: `${stored.identity.provider}: ${changesFor(stored).join('; ')}`,
    } as const;
    await this.changes.recorded(ACTOR, user, event, async (change, held) => {
      const all = await this.identities.of(held, change);
      const identity = all.find(({ id }) => id === stored.identity.id);
      if (!identity) return false;
      // Another replica may have been first.
      if (becomesOwned !== undefined && becomesOwned !== held.isExternallyManaged) {
        await this.accounts.setFlag(change, held.id, 'is_externally_managed', becomesOwned);
        if (becomesOwned) await this.closeOtherWays(change, held, all.length > 1);
      }
      if (losesAddress(stored)) await this.doubtAddress(change, held, identity);
      if (unmappedRoles.length + strayGroups.length > 0) await this.takeBack(change, held, identity, stored);
      return true;
    });
  }

  private async closeOtherWays(change: Change, user: User, hasOtherProviders: boolean): Promise<void> {
    if (user.mustChangePassword) await this.accounts.setFlag(change, user.id, 'must_change_password', false);
    // A sign-in does not say which provider it came through.
    if (hasOtherProviders) return this.accounts.endAllSignIns(change, user.id);
    const sessionEnds = await this.limits.sessionEndsOf(change, user.id);
    for (const authorization of await this.limits.authorizationsOf(change, user.id)) {
      const { methods, sessionId = '' } = authorization.details;
      const endsAt = Math.min(
        authorization.createdAt + this.settings.sessionSeconds * 1000,
        sessionEnds.get(sessionId) ?? Infinity,
      );
      if (methods?.includes(BY_PROVIDER) && endsAt > this.clock.surelyPast())
        await this.limits.endAt(change, authorization, endsAt);
      else await this.authorizations.end(change, [authorization.id]);
    }
  }

  private async doubtAddress(change: Change, user: User, identity: Identity): Promise<void> {
    if (isSameEmail((await this.profiles.of(user, change)).email, identity.profile.email ?? null))
      await this.changes.setProfile(change, user, { emailVerified: false });
    await this.identities.update(change, user, {
      ...identity,
      profile: { ...identity.profile, emailVerified: false },
    });
  }

  private async takeBack(
    change: Change,
    user: User,
    identity: Identity,
    { unmappedRoles, strayGroups }: StoredIdentity,
  ): Promise<void> {
    const kept = ({ roles, groups }: Grants): Grants => ({
      roles: roles.filter((role) => !unmappedRoles.includes(role)),
      groups: groups.filter((group) => !strayGroups.includes(group)),
    });
    await this.identities.update(change, user, {
      ...identity,
      ...(await this.grants.apply(change, user, identity, kept(identity))),
      asserted: identity.asserted && kept(identity.asserted),
    });
  }
}

function losesAddress({ identity, isOutsideDomains }: StoredIdentity): boolean {
  return isOutsideDomains && identity.isOrigin && identity.profile.emailVerified === true;
}

/** In words, for the audit trail. */
function changesFor(stored: StoredIdentity): string[] {
  const { becomesOwned, unmappedRoles, strayGroups } = stored;
  return [
    becomesOwned === undefined ? [] : `${becomesOwned ? 'owns' : 'no longer owns'} the account`,
    losesAddress(stored) ? 'the address is outside its domains' : [],
    [...unmappedRoles, ...strayGroups].map((name) => `no longer gives ${name}`),
  ].flat();
}
