import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import type { ProfileChanges } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { User } from '../../identity/users/user.js';
import type { Actor } from '../../infra/events/actor.js';
import type { Change } from '../../infra/events/change.js';
import { changedSince } from './asserted-profile.js';
import { IdentitySynced } from './identity-events.js';
import { IdentityGrants, NO_GRANTS } from './identity-grants.js';
import {
  type Assertion,
  type Grants,
  type IdentityDetails,
  identityId,
  type LinkedIdentity,
} from './identity.js';
import { IdentityStore } from './identity.store.js';

/** Keeps an account in step with its identity, which is found by issuer and subject and never by a name or an address. */
@Injectable()
export class IdentitySync {
  constructor(
    private readonly store: IdentityStore,
    private readonly profiles: ProfileStore,
    private readonly grants: IdentityGrants,
    private readonly changes: AccountChanges,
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
    const summary = [...assertion.roles, ...assertion.groups].join(', ') || 'no roles';
    return this.changes.withLocked(actor, user, async (change, locked) => {
      await change.emit(IdentitySynced({ user, provider: assertion.provider, summary }));
      const current = (await this.store.of(locked, change)).find(({ id }) => id === identity.id);
      if (!current) return undefined;
      const { isOrigin, profile } = current;
      if (isOrigin) {
        const changes = await this.unlessTaken(change, changedSince(profile, assertion.profile), locked);
        await this.changes.setProfile(change, locked, changes);
      }
      await this.store.update(change, locked, {
        ...current,
        ...(await this.applied(change, locked, current, assertion)),
      });
      return this.changes.locked(change, locked);
    });
  }

  /** Stores a new identity of a locked user, and gives its roles and groups. */
  async attach(
    change: Change,
    user: User,
    assertion: Assertion,
    details: Pick<IdentityDetails, 'isOrigin' | 'passwordState'>,
  ): Promise<void> {
    await this.store.add(change, user, {
      ...(await this.applied(change, user, NO_GRANTS, assertion)),
      ...details,
    });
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

  /** Leaves out an address that another account has verified. */
  async unlessTaken(change: Change, changes: ProfileChanges, user?: User): Promise<ProfileChanges> {
    const owners = changes.email ? await this.profiles.ownersOf([changes.email], change) : [];
    if (owners.every((owner) => owner.user.id === user?.id)) return changes;
    return Object.fromEntries(Object.entries(changes).filter(([name]) => !name.startsWith('email')));
  }
}

function grantsIn({ roles, groups }: Assertion): Grants {
  return { roles, groups };
}
