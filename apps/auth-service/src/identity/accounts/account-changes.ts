import { Injectable } from '@nestjs/common';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Change } from '../../infra/events/change.js';
import { notFound } from '../../infra/http/refusals.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import {
  changed,
  differences,
  isSameEmail,
  type ProfileChanges,
  verifiedEmail,
} from '../profiles/profile.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { AccountStore } from '../users/account.store.js';
import { PasswordFingerprintStore } from '../users/password-fingerprints.js';
import { lockRolesOf } from '../users/role.store.js';
import { invalidField } from '../users/user-fields.js';
import type { User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { passwordTarget } from '../users/username.js';
import { EmailReplaced, PasswordChanged } from './account-events.js';

/** Changes to an account that run in the caller's transaction, so that administrators, users and mailed links share them. */
@Injectable()
export class AccountChanges {
  constructor(
    private readonly users: UserStore,
    private readonly accounts: AccountStore,
    private readonly profiles: ProfileStore,
    private readonly fingerprints: PasswordFingerprintStore,
    private readonly throttle: Throttle,
    private readonly log: ChangeLog,
  ) {}

  /** Locks the user until the commit, and returns their current state. */
  async locked(change: Change, { id, username }: Pick<User, 'id' | 'username'>): Promise<User> {
    await lockRolesOf(change, id);
    const user = (await this.users.findMany([id], change)).get(id);
    if (!user) throw notFound('user', username);
    return user;
  }

  /** Also signs the user out everywhere, and unlocks them. Returns them as they are now. */
  async setPassword(
    change: Change,
    user: User,
    hash: string,
    { mustChange = false, note }: { mustChange?: boolean; note?: string | undefined } = {},
  ): Promise<User> {
    this.accounts.assertPasswordIsOurs(user);
    await this.accounts.setPasswordHash(change, user.id, hash);
    await this.accounts.setFlag(change, user.id, 'must_change_password', mustChange);
    await this.unlock(change, user);
    const after = await this.locked(change, user);
    await this.fingerprints.relinkUserData(change, user, after);
    await change.emit(PasswordChanged({ user: after, isFirst: !user.passwordHash, note }));
    return after;
  }

  async unlock(change: Change, user: User): Promise<void> {
    const email = verifiedEmail(await this.profiles.of(user, change));
    for (const name of [user.username, email ?? []].flat())
      await this.throttle.unlock(change, passwordTarget(name, user));
  }

  /** The caller has locked the user. Returns the names of the fields that have changed. */
  async setProfile(change: Change, user: User, changes: ProfileChanges): Promise<string[]> {
    const before = await this.profiles.of(user, change);
    const after = changed(before, changes);
    if (changes.emailVerified && !after.emailVerified) throw invalidField('emailVerified', 'needs an email');
    const names = differences(before, after);
    if (names.length === 0) return names;
    await this.profiles.update(change, user, before, after).catch((error: unknown) => {
      // An adopted table may have a unique key of its own.
      if (failedWith(error, 'duplicate') && names.includes('email')) throw emailTaken();
      const isUnfit = (['duplicate', 'unfit-text', 'null'] as const).some((failure) =>
        failedWith(error, failure),
      );
      throw isUnfit ? invalidField(names.join(' or '), 'does not fit the user table') : error;
    });
    const old = verifiedEmail(before);
    if (old !== undefined && !isSameEmail(old, after.email))
      await change.emit(EmailReplaced({ user, oldEmail: old }));
    if (after.emailVerified && user.mustVerifyEmail)
      await this.accounts.setFlag(change, user.id, 'must_verify_email', false);
    return names;
  }

  /** Runs a transaction on the actor's behalf, which first locks the user and reads them again. */
  withLocked<Result>(
    actor: Actor,
    user: User,
    work: (change: Change, user: User) => Promise<Result>,
  ): Promise<Result> {
    return this.log.change(actor, async (change) => work(change, await this.locked(change, user)));
  }
}
