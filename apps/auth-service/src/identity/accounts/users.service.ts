import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor, AuditEvent } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import type { Change } from '../../infra/events/change-log.js';
import { conflict, notFound } from '../../infra/http/refusals.js';
import { MailQueue } from '../../infra/mail/mail-queue.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { type ProfileInput, validProfileChanges } from '../profiles/profile-fields.js';
import { changed, differences } from '../profiles/profile.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { AccountStore } from '../users/account.store.js';
import { RoleStore } from '../users/role.store.js';
import { retireSubject } from '../users/subjects.js';
import { invalidField, validRoleName } from '../users/user-fields.js';
import { UserLifecycleStore } from '../users/user-lifecycle.store.js';
import { accountRefOf, isActive, signsInElsewhere, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';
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
    private readonly audit: AuditTrail,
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
    const before = await this.profiles.of(user);
    const event = {
      type: 'profile_changed',
      detail: differences(before, changed(before, changes)).join(', '),
    } as const;
    await this.changes.recorded(
      actor,
      user,
      event,
      async (change, held) => (await this.changes.setProfile(change, held, changes)).length > 0,
    );
  }

  /** Mails a link with which the user chooses a password, and so verifies the address. */
  async invite(actor: Actor, username: string): Promise<void> {
    this.mail.assertOn();
    await this.change(actor, username, { type: 'user_invited' }, async (change, user) => {
      this.accounts.assertPasswordIsOurs(user);
      const { email } = await this.profiles.of(user, change);
      if (email === null) throw conflict('This user has no email');
      if (!isActive(user)) throw conflict('This user is disabled; enable them first');
      if (((await this.profiles.ownerOf(email, change))?.id ?? user.id) !== user.id) throw emailTaken();
      await this.mail.add(change, [{ kind: 'invite', to: email, account: accountRefOf(user) }]);
    });
  }

  /** Demanding it also signs the user out, so that their next login comes now. */
  async requirePasswordChange(actor: Actor, username: string, isRequired = true): Promise<void> {
    const type = isRequired ? 'password_change_required' : 'password_change_waived';
    await this.changes.recorded(actor, await this.named(username), { type }, async (change, user) => {
      if (user.mustChangePassword === isRequired) return false;
      this.accounts.assertPasswordIsOurs(user);
      if (isRequired && (!user.passwordHash || signsInElsewhere(user)))
        throw conflict('This user has no password yet; invite them instead');
      if (isRequired) await this.accounts.endAllSignIns(change, user.id);
      await this.accounts.setFlag(change, user.id, 'must_change_password', isRequired);
      return true;
    });
  }

  /** Returns false when the user already has the role. */
  async grantRole(actor: Actor, username: string, role: string): Promise<boolean> {
    const detail = validRoleName(role);
    return this.change(actor, username, { type: 'role_granted', detail }, (change, { id }) =>
      this.roles.grant(change, id, detail),
    ).catch((error: unknown) => {
      throw failedWith(error, 'unfit-text') ? invalidField('role', 'does not fit the role table') : error;
    });
  }

  /** Returns false when the user does not have the role. */
  revokeRole(actor: Actor, username: string, role: string): Promise<boolean> {
    return this.change(
      actor,
      username,
      { type: 'role_revoked', detail: role },
      async (change, user) =>
        user.roles.some(({ name }) => name === role) && this.roles.revoke(change, user, role),
    );
  }

  setEnabled(actor: Actor, username: string, isEnabled: boolean): Promise<void> {
    return this.change(
      actor,
      username,
      { type: isEnabled ? 'user_enabled' : 'user_disabled' },
      async (change, { id }) => {
        await this.accounts.setDisabled(change, id, !isEnabled);
        if (isEnabled && (await this.store.findMany([id], change)).get(id)?.lacksAuthority)
          throw conflict(
            'This user has no authority, which keeps them out as it did in Spring; grant a role first',
          );
      },
    );
  }

  signOutEverywhere(actor: Actor, username: string): Promise<void> {
    return this.change(actor, username, { type: 'user_signed_out' }, (change, { id }) =>
      this.accounts.endAllSignIns(change, id),
    );
  }

  unlock(actor: Actor, username: string): Promise<void> {
    return this.change(actor, username, { type: 'user_unlocked' }, async (change, user) => {
      await this.changes.unlock(change, user);
      // A new password does not do this, or recovery by mail would buy more guesses at the codes.
      for (const lockout of this.implementations.of(AccountLockout)) await lockout.unlock(change, user.id);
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
    const event = {
      type: 'password_changed',
      detail: mustChange ? 'to be changed at the next login' : undefined,
    } as const;
    return this.changes.recorded(actor, user, event, (change, held) =>
      this.changes.setPassword(change, held, hash, { mustChange }),
    );
  }

  async delete(actor: Actor, username: string): Promise<void> {
    await this.change(actor, username, { type: 'user_deleted' }, async (change, user) => {
      await this.accounts.endAllSignIns(change, user.id);
      await this.lifecycle.delete(change, user);
      await retireSubject(change, user);
    }).catch((error: unknown) => {
      throw failedWith(error, 'referenced')
        ? conflict('Another table still refers to this user; disable them instead')
        : error;
    });
  }

  /** Lets anyone register the name of a user who was deleted or renamed. */
  async freeName(actor: Actor, username: string): Promise<void> {
    const wasHeld = await this.audit.change(actor, { type: 'username_freed', username }, (change) =>
      this.lifecycle.freeNames(change, [username]),
    );
    if (!wasHeld) throw notFound('deleted user', username);
  }

  private async change<Result>(
    actor: Actor,
    username: string,
    event: AuditEvent,
    work: (change: Change, user: User) => Promise<Result>,
  ): Promise<Result> {
    const user = await this.named(username);
    return this.audit.change(actor, { ...event, username: user.username }, (change) => work(change, user));
  }
}
