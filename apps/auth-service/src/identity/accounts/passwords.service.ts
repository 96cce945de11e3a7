import { Injectable } from '@nestjs/common';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { conflict } from '../../infra/http/refusals.js';
import { INVITE } from '../mail/letter.js';
import { MailQueue } from '../mail/mail-queue.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { AccountStore } from '../users/account.store.js';
import { accountRefOf, isActive, signsInElsewhere, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';
import { PasswordChangeRequired, PasswordChangeWaived, UserInvited } from './account-events.js';
import { PasswordRules } from './password-rules.js';

/** Sets a user's password, or has the user choose one. */
@Injectable()
export class PasswordsService {
  constructor(
    private readonly store: UserStore,
    private readonly accounts: AccountStore,
    private readonly profiles: ProfileStore,
    private readonly changes: AccountChanges,
    private readonly rules: PasswordRules,
    private readonly mail: MailQueue,
    private readonly log: ChangeLog,
  ) {}

  /** Also signs the user out everywhere, and unlocks them. Returns the user as they are now. */
  async setPassword(
    actor: Actor,
    username: string,
    password: unknown,
    { isOwn = false, mustChange = false } = {},
  ): Promise<User> {
    const user = await this.store.named(username);
    const names = [user.username, (await this.profiles.of(user)).email];
    const hash = await this.rules.hashOf(password, { isOwn, names });
    const note = mustChange ? 'to be changed at the next login' : undefined;
    return this.changes.withLocked(actor, user, (change, locked) =>
      this.changes.setPassword(change, locked, hash, { mustChange, note }),
    );
  }

  /** Requiring a change also signs the user out, so that they must log in and make it. */
  async requirePasswordChange(actor: Actor, username: string, isRequired = true): Promise<void> {
    await this.changes.withLocked(actor, await this.store.named(username), async (change, user) => {
      if (user.mustChangePassword === isRequired) return;
      this.accounts.assertPasswordIsOurs(user);
      if (isRequired && (!user.passwordHash || signsInElsewhere(user)))
        throw conflict('This user has no password yet; invite them instead');
      if (isRequired) await this.accounts.endAllSignIns(change, user.id);
      await this.accounts.setFlag(change, user.id, 'must_change_password', isRequired);
      await change.emit((isRequired ? PasswordChangeRequired : PasswordChangeWaived)({ user }));
    });
  }

  /** Mails a link with which the user chooses a password, and so verifies the address. */
  async invite(actor: Actor, username: string): Promise<void> {
    this.mail.assertOn();
    const user = await this.store.named(username);
    await this.log.change(actor, async (change) => {
      this.accounts.assertPasswordIsOurs(user);
      const { email } = await this.profiles.of(user, change);
      if (email === null) throw conflict('This user has no email');
      if (!isActive(user)) throw conflict('This user is disabled; enable them first');
      if (((await this.profiles.ownerOf(email, change))?.id ?? user.id) !== user.id) throw emailTaken();
      await this.mail.add(change, [{ kind: INVITE, to: email, account: accountRefOf(user) }]);
      await change.emit(UserInvited({ user }));
    });
  }
}
