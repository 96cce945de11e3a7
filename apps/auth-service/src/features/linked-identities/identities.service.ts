import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { customAlphabet } from 'nanoid';
import type { AllSettings } from '../../all-settings.js';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { changed, EMPTY_PROFILE, type ProfileChanges } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { UserLifecycleStore } from '../../identity/users/user-lifecycle.store.js';
import { NO_PASSWORD_SALT, signsInElsewhere, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import type { Change } from '../../infra/events/change-log.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { assertMayLink, ownedByProvider } from '../providers/owned-accounts.js';
import { changedSince } from './asserted-profile.js';
import { IdentityGrants, NO_GRANTS } from './identity-grants.js';
import { type Assertion, DIRECTORY, identityId, type LinkedIdentity } from './identity.js';
import { IdentityStore } from './identity.store.js';
import type { Grants } from './outside-grants.js';

const randomDigest = customAlphabet('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789', 31);

interface Origin {
  /** Who decides whether the account is open, if not we alone. */
  readonly flag: 'has_external_password' | 'is_externally_managed' | undefined;
  readonly passwordState?: string;
}

/** Ties accounts to who their owners are elsewhere: by issuer and subject, and never by a name or an address. */
@Injectable()
export class IdentitiesService {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly store: IdentityStore,
    private readonly users: UserStore,
    private readonly lifecycle: UserLifecycleStore,
    private readonly accounts: AccountStore,
    private readonly profiles: ProfileStore,
    private readonly grants: IdentityGrants,
    private readonly changes: AccountChanges,
    private readonly audit: AuditTrail,
  ) {}

  /** The account of this identity, brought up to date. */
  async recognize(actor: Actor, assertion: Assertion): Promise<User | undefined> {
    const found = await this.store.withOwner(identityId(assertion));
    return found && this.bringUpToDate(actor, found, assertion);
  }

  async bringUpToDate(
    actor: Actor,
    { identity, user }: LinkedIdentity,
    assertion: Assertion,
  ): Promise<User | undefined> {
    const isAsBefore =
      isDeepStrictEqual(identity.asserted, grantsIn(assertion)) &&
      (['provider', 'login', 'profile'] as const).every((key) =>
        isDeepStrictEqual(identity[key], assertion[key]),
      );
    if (isAsBefore && (await this.grants.areInPlace(user, identity, assertion))) return user;
    const detail = `${assertion.provider}: ${[...assertion.roles, ...assertion.groups].join(', ') || 'no roles'}`;
    return this.changes.recorded(actor, user, { type: 'identity_synced', detail }, async (change, held) => {
      const current = (await this.store.of(held, change)).find(({ id }) => id === identity.id);
      if (!current) return undefined;
      const { isOrigin, profile } = current;
      if (isOrigin) {
        const changes = await this.unlessTaken(change, changedSince(profile, assertion.profile), held);
        await this.changes.setProfile(change, held, changes);
      }
      await this.store.update(change, held, {
        ...current,
        ...(await this.applied(change, held, current, assertion)),
      });
      return this.changes.locked(change, held);
    });
  }

  /** Makes an account that has no password. Nothing when the name is taken, or another request was first. */
  async create(
    actor: Actor,
    assertion: Assertion,
    username: string,
    { flag, passwordState }: Origin,
  ): Promise<User | undefined> {
    const cost = String(this.settings.bcryptCost).padStart(2, '0');
    // Random, so that the account has a mark of its own.
    const passwordHash = `${await this.users.hashPrefix()}$2a$${cost}$${NO_PASSWORD_SALT}${randomDigest()}`;
    const event = { type: 'user_added', username, detail: `by ${assertion.provider}` } as const;
    const adding = this.audit.change(actor, event, async (change) => {
      const profile = changed(EMPTY_PROFILE, await this.unlessTaken(change, assertion.profile));
      const columns = this.profiles.columns.valuesOf(profile);
      const user = await this.lifecycle.create(change, { username, passwordHash, columns });
      if (!user) return false;
      await this.profiles.insert(change, [{ user, profile }]);
      if (flag) await this.accounts.setFlag(change, user.id, flag, true);
      const details = await this.applied(change, user, NO_GRANTS, assertion);
      await this.store.add(change, user, { ...details, isOrigin: true, passwordState });
      return this.changes.locked(change, user);
    });
    const user = await adding.catch((error: unknown) => {
      if (failedWith(error, 'duplicate')) return false as const;
      throw failedWith(error, 'unfit-text') ? invalidField('username', 'does not fit the user table') : error;
    });
    return user || undefined;
  }

  /** For an owner who has shown both that the account and that the identity is theirs. */
  async link(actor: Actor, user: User, assertion: Assertion): Promise<void> {
    const event = { type: 'identity_linked', detail: assertion.provider } as const;
    const linking = this.changes.recorded(actor, user, event, async (change, held) => {
      if ((await this.store.of(held, change)).some(({ id }) => id === identityId(assertion))) return false;
      assertMayLink(held);
      await this.store.add(change, held, {
        ...(await this.applied(change, held, NO_GRANTS, assertion)),
        isOrigin: false,
      });
      await this.changes.tell(change, held, 'provider-linked');
      return true;
    });
    await linking.catch((error: unknown) => {
      throw failedWith(error, 'duplicate') ? translatable(conflict, 'providers.taken') : error;
    });
  }

  /**
   * It signs the user out everywhere, since the link may have been an intruder's. Returns them as they are now.
   * Only an administrator takes an account from the provider that owns it. That disables it, or its passkeys would open it.
   */
  unlink(actor: Actor, user: User, provider: string, { isOwn = false } = {}): Promise<User> {
    return this.changes.recorded(
      actor,
      user,
      { type: 'identity_unlinked', detail: provider },
      async (change, held) => {
        const all = await this.store.of(held, change);
        const named = all.filter((each) => each.provider === provider && provider !== DIRECTORY);
        if (named.length === 0) throw translatable(conflict, 'providers.notLinked');
        const releases = held.isExternallyManaged === true && named.every(({ isOrigin }) => isOrigin);
        if (releases && isOwn) throw ownedByProvider();
        const spare = named.filter(({ isOrigin }) => releases || !(isOrigin && signsInElsewhere(held)));
        if (spare.length === 0) throw translatable(conflict, 'providers.keepOrigin');
        await this.accounts.endAllSignIns(change, held.id);
        if (releases) {
          await this.accounts.setDisabled(change, held.id, true);
          await this.accounts.setFlag(change, held.id, 'is_externally_managed', false);
        }
        for (const identity of spare) {
          await this.grants.apply(change, held, identity, NO_GRANTS);
          await this.store.remove(change, identity);
        }
        return this.changes.locked(change, held);
      },
    );
  }

  /** Gives and takes roles and groups. Returns what to keep of the assertion. */
  private async applied(
    change: Change,
    user: User,
    given: Grants,
    assertion: Assertion,
  ): Promise<Assertion & { asserted: Grants }> {
    return {
      ...assertion,
      ...(await this.grants.apply(change, user, given, assertion)),
      asserted: grantsIn(assertion),
    };
  }

  /** An address that another account has verified stays with that one. */
  private async unlessTaken(change: Change, changes: ProfileChanges, user?: User): Promise<ProfileChanges> {
    const owners = changes.email ? await this.profiles.ownersOf([changes.email], change) : [];
    if (owners.every((owner) => owner.user.id === user?.id)) return changes;
    return Object.fromEntries(Object.entries(changes).filter(([name]) => !name.startsWith('email')));
  }
}

function grantsIn({ roles, groups }: Assertion): Grants {
  return { roles, groups };
}
