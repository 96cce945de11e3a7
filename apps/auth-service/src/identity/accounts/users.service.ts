import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { type Change, ChangeLog } from '../../infra/events/change-log.js';
import { conflict, notFound } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { MailQueue } from '../mail/mail-queue.js';
import { type ProfileInput, validProfileChanges } from '../profiles/profile-fields.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { AccountStore } from '../users/account.store.js';
import { RoleStore } from '../users/role.store.js';
import { retireSubject } from '../users/subjects.js';
import { invalidField, validRoleName } from '../users/user-fields.js';
import { UserLifecycleStore } from '../users/user-lifecycle.store.js';
import { accountRefOf, isActive, signsInElsewhere, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';
import {
  PasswordChangeRequired,
  PasswordChangeWaived,
  ProfileChanged,
  RoleGranted,
  RoleRevoked,
  UserDeleted,
  UserDisabled,
  UserEnabled,
  UserInvited,
  UsernameFreed,
  UserSignedOut,
  UserUnlocked,
} from './account-events.js';
import { AccountLockout } from './account-lockout.js';
import { type Arrival, type NewUser, NewUsers } from './new-users.js';
import { PasswordRules } from './password-rules.js';

/** Every change to a user, for registration, the account page and all three administrative front ends. */
@Injectable()
export class UsersService {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly store: UserStore,
    private readonly roles: RoleStore,
    private readonly accounts: AccountStore,
    private readonly profiles: ProfileStore,
    private readonly newUsers: NewUsers,
    private readonly changes: AccountChanges,
    private readonly passwords: PasswordRules,
    private readonly implementations: Implementations,
    private readonly lifecycle: UserLifecycleStore,
    private readonly mail: MailQueue,
    private readonly log: ChangeLog,
  ) {}

  async named(username: string): Promise<User> {
    const user = await this.store.findByName(username);
    if (!user) throw notFound('user', username);
    return user;
  }

  add(actor: Actor, fields: NewUser, roleNames: readonly string[] = [], arrival?: Arrival): Promise<User> {
    return this.newUsers.add(actor, fields, roleNames, arrival);
  }

  /** Changes the fields that are given. The audit trail gets their names, and not their values. */
  async editProfile(actor: Actor, username: string, input: ProfileInput): Promise<void> {
    const changes = validProfileChanges(input, this.settings.userAttributes);
    const user = await this.named(username);
    await this.changes.withLocked(actor, user, async (change, held) => {
      const fields = await this.changes.setProfile(change, held, changes);
      if (fields.length > 0) await change.emit(ProfileChanged({ user, fields }));
    });
  }

  /** Mails a link with which the user chooses a password, and so verifies the address. */
  async invite(actor: Actor, username: string): Promise<void> {
    this.mail.assertOn();
    await this.change(actor, username, async (change, user) => {
      this.accounts.assertPasswordIsOurs(user);
      const { email } = await this.profiles.of(user, change);
      if (email === null) throw conflict('This user has no email');
      if (!isActive(user)) throw conflict('This user is disabled; enable them first');
      if (((await this.profiles.ownerOf(email, change))?.id ?? user.id) !== user.id) throw emailTaken();
      await this.mail.add(change, [{ kind: 'invite', to: email, account: accountRefOf(user) }]);
      await change.emit(UserInvited({ user }));
    });
  }

  /** Demanding it also signs the user out, so that their next login comes now. */
  async requirePasswordChange(actor: Actor, username: string, isRequired = true): Promise<void> {
    await this.changes.withLocked(actor, await this.named(username), async (change, user) => {
      if (user.mustChangePassword === isRequired) return;
      this.accounts.assertPasswordIsOurs(user);
      if (isRequired && (!user.passwordHash || signsInElsewhere(user)))
        throw conflict('This user has no password yet; invite them instead');
      if (isRequired) await this.accounts.endAllSignIns(change, user.id);
      await this.accounts.setFlag(change, user.id, 'must_change_password', isRequired);
      await change.emit((isRequired ? PasswordChangeRequired : PasswordChangeWaived)({ user }));
    });
  }

  /** Returns false when the user already has the role. */
  async grantRole(actor: Actor, username: string, role: string): Promise<boolean> {
    const name = validRoleName(role);
    return this.change(actor, username, async (change, user) => {
      const isGranted = await this.roles.grant(change, user.id, name);
      if (isGranted) await change.emit(RoleGranted({ user, role: name }));
      return isGranted;
    }).catch((error: unknown) => {
      throw failedWith(error, 'unfit-text') ? invalidField('role', 'does not fit the role table') : error;
    });
  }

  /** Returns false when the user does not have the role. */
  revokeRole(actor: Actor, username: string, role: string): Promise<boolean> {
    return this.change(actor, username, async (change, user) => {
      const isRevoked =
        user.roles.some(({ name }) => name === role) && (await this.roles.revoke(change, user, role));
      if (isRevoked) await change.emit(RoleRevoked({ user, role }));
      return isRevoked;
    });
  }

  setEnabled(actor: Actor, username: string, isEnabled: boolean): Promise<void> {
    return this.change(actor, username, async (change, user) => {
      const { id } = user;
      await this.accounts.setDisabled(change, id, !isEnabled);
      if (isEnabled && (await this.store.findMany([id], change)).get(id)?.lacksAuthority)
        throw conflict(
          'This user has no authority, which keeps them out as it did in Spring; grant a role first',
        );
      await change.emit((isEnabled ? UserEnabled : UserDisabled)({ user }));
    });
  }

  signOutEverywhere(actor: Actor, username: string): Promise<void> {
    return this.change(actor, username, async (change, user) => {
      await this.accounts.endAllSignIns(change, user.id);
      await change.emit(UserSignedOut({ user }));
    });
  }

  unlock(actor: Actor, username: string): Promise<void> {
    return this.change(actor, username, async (change, user) => {
      await this.changes.unlock(change, user);
      // A new password does not do this, or recovery by mail would buy more guesses at the codes.
      for (const lockout of this.implementations.of(AccountLockout)) await lockout.unlock(change, user.id);
      await change.emit(UserUnlocked({ user }));
    });
  }

  /** Also signs the user out everywhere, and unlocks them. Returns the user as they are now. */
  async setPassword(
    actor: Actor,
    username: string,
    password: unknown,
    { isOwn = false, mustChange = false } = {},
  ): Promise<User> {
    const user = await this.named(username);
    const names = [user.username, (await this.profiles.of(user)).email];
    const hash = await this.passwords.hashOf(password, { isOwn, names });
    const note = mustChange ? 'to be changed at the next login' : undefined;
    return this.changes.withLocked(actor, user, (change, held) =>
      this.changes.setPassword(change, held, hash, { mustChange, note }),
    );
  }

  async delete(actor: Actor, username: string): Promise<void> {
    await this.change(actor, username, async (change, user) => {
      await this.accounts.endAllSignIns(change, user.id);
      await this.lifecycle.delete(change, user);
      await retireSubject(change, user);
      await change.emit(UserDeleted({ user }));
    }).catch((error: unknown) => {
      throw failedWith(error, 'referenced')
        ? conflict('Another table still refers to this user; disable them instead')
        : error;
    });
  }

  /** Lets anyone register the name of a user who was deleted or renamed. */
  async freeName(actor: Actor, username: string): Promise<void> {
    const wasHeld = await this.log.change(actor, async (change) => {
      const isFreed = await this.lifecycle.freeNames(change, [username]);
      if (isFreed) await change.emit(UsernameFreed({ user: { username } }));
      return isFreed;
    });
    if (!wasHeld) throw notFound('deleted user', username);
  }

  private async change<Result>(
    actor: Actor,
    username: string,
    work: (change: Change, user: User) => Promise<Result>,
  ): Promise<Result> {
    const user = await this.named(username);
    return this.log.change(actor, (change) => work(change, user));
  }
}
