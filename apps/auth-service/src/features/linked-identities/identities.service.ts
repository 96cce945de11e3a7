import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { signsInElsewhere, type User } from '../../identity/users/user.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { IdentityLinked, IdentityUnlinked } from './identity-events.js';
import { IdentityGrants, NO_GRANTS } from './identity-grants.js';
import { IdentitySync } from './identity-sync.js';
import { type Assertion, DIRECTORY, identityId } from './identity.js';
import { IdentityStore } from './identity.store.js';

/** Links an identity to an existing account, and unlinks it. */
@Injectable()
export class IdentitiesService {
  constructor(
    private readonly store: IdentityStore,
    private readonly sync: IdentitySync,
    private readonly grants: IdentityGrants,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
  ) {}

  /** The caller has checked that the account and the identity belong to the same person. */
  async link(actor: Actor, user: User, assertion: Assertion): Promise<void> {
    const linking = this.changes.withLocked(actor, user, async (change, locked) => {
      if ((await this.store.of(locked, change)).some(({ id }) => id === identityId(assertion))) return;
      assertMayLink(locked);
      await this.sync.attach(change, locked, assertion, { isOrigin: false });
      await change.emit(IdentityLinked({ user: locked, provider: assertion.provider }));
    });
    await linking.catch((error: unknown) => {
      throw failedWith(error, 'duplicate') ? translatable(conflict, 'providers.taken') : error;
    });
  }

  /**
   * It signs the user out everywhere, because the link may have been an intruder's, and returns them as they are now.
   * Only an administrator can unlink the provider that owns an account. That disables the account, or its passkeys would open it.
   */
  unlink(actor: Actor, user: User, provider: string, { isOwn = false } = {}): Promise<User> {
    return this.changes.withLocked(actor, user, async (change, locked) => {
      const all = await this.store.of(locked, change);
      const named = all.filter((each) => each.provider === provider && provider !== DIRECTORY);
      if (named.length === 0) throw translatable(conflict, 'providers.notLinked');
      const releases = locked.isExternallyManaged === true && named.every(({ isOrigin }) => isOrigin);
      if (releases && isOwn) throw translatable(conflict, 'providers.owned');
      const spare = named.filter(({ isOrigin }) => releases || !(isOrigin && signsInElsewhere(locked)));
      if (spare.length === 0) throw translatable(conflict, 'providers.keepOrigin');
      await this.accounts.endAllSignIns(change, locked.id);
      if (releases) {
        await this.accounts.setDisabled(change, locked.id, true);
        await this.accounts.setFlag(change, locked.id, 'is_externally_managed', false);
      }
      for (const identity of spare) {
        await this.grants.apply(change, locked, identity, NO_GRANTS);
        await this.store.remove(change, identity);
      }
      await change.emit(IdentityUnlinked({ user, provider }));
      return this.changes.locked(change, locked);
    });
  }
}

export function assertMayLink({ isExternallyManaged }: User): void {
  if (isExternallyManaged) throw translatable(conflict, 'providers.owned');
}
