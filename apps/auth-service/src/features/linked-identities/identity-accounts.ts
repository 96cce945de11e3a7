import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { UserAdded } from '../../identity/accounts/account-events.js';
import { changed, EMPTY_PROFILE } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { UserLifecycleStore } from '../../identity/users/user-lifecycle.store.js';
import type { User } from '../../identity/users/user.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { IdentitySync } from './identity-sync.js';
import type { Assertion } from './identity.js';
import { PlaceholderHashes } from './placeholder-hashes.js';

interface Origin {
  /** The flag for an account that depends on the directory or on a provider. */
  readonly flag: 'has_external_password' | 'is_externally_managed' | undefined;
  readonly passwordState?: string;
}

/** Makes the account for an identity at its first login. */
@Injectable()
export class IdentityAccounts {
  constructor(
    private readonly hashes: PlaceholderHashes,
    private readonly lifecycle: UserLifecycleStore,
    private readonly accounts: AccountStore,
    private readonly profiles: ProfileStore,
    private readonly sync: IdentitySync,
    private readonly changes: AccountChanges,
    private readonly log: ChangeLog,
  ) {}

  /** The account has no password. Returns nothing if the name is taken, or if another request was first. */
  async create(
    actor: Actor,
    assertion: Assertion,
    username: string,
    { flag, passwordState }: Origin,
  ): Promise<User | undefined> {
    const passwordHash = await this.hashes.next();
    const adding = this.log.change(actor, async (change) => {
      const profile = changed(EMPTY_PROFILE, await this.sync.unlessTaken(change, assertion.profile));
      const columns = this.profiles.columns.valuesOf(profile);
      const user = await this.lifecycle.create(change, { username, passwordHash, columns });
      if (!user) return false;
      await this.profiles.insert(change, [{ user, profile }]);
      if (flag) await this.accounts.setFlag(change, user.id, flag, true);
      await this.sync.attach(change, user, assertion, { isOrigin: true, passwordState });
      await change.emit(UserAdded({ user, source: assertion.provider }));
      return this.changes.locked(change, user);
    });
    const user = await adding.catch((error: unknown) => {
      if (failedWith(error, 'duplicate')) return false as const;
      throw failedWith(error, 'unfit-text') ? invalidField('username', 'does not fit the user table') : error;
    });
    return user || undefined;
  }
}
