import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { Letter } from '../mail/letter.js';
import { MailLimits } from '../mail/mail-limits.js';
import { MailQueue } from '../mail/mail-queue.js';
import { type ProfileInput, validProfileChanges } from '../profiles/profile-fields.js';
import { changed, EMPTY_PROFILE, type Profile } from '../profiles/profile.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { RoleStore } from '../users/role.store.js';
import { invalidField, refusedField, validRoleName, validUsername } from '../users/user-fields.js';
import { UserLifecycleStore } from '../users/user-lifecycle.store.js';
import { accountRefOf, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { UserAdded, UserInvited, UserSignedUp } from './account-events.js';
import { PasswordRules } from './password-rules.js';
import { assertNoAddress, ReservedNames } from './reserved-names.js';

export interface NewUser extends ProfileInput {
  readonly username?: unknown;
  readonly password?: unknown;
  readonly mustChangePassword?: boolean | undefined;
  /** In place of a password: they are mailed a link to choose one. */
  readonly invite?: boolean | undefined;
}

/** For someone who registers themselves, and is then asked to verify their address. */
export interface Arrival extends Pick<Letter, 'destination' | 'languages' | 'address'> {
  readonly isOnOurPage?: boolean;
  readonly mustVerify?: boolean;
  readonly socket?: CallerSocket;
}

@Injectable()
export class NewUsers {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly store: UserStore,
    private readonly lifecycle: UserLifecycleStore,
    private readonly roles: RoleStore,
    private readonly profiles: ProfileStore,
    private readonly passwords: PasswordRules,
    private readonly reserved: ReservedNames,
    private readonly mail: MailQueue,
    private readonly limits: MailLimits,
    private readonly log: ChangeLog,
  ) {}

  async add(
    actor: Actor,
    fields: NewUser,
    roleNames: readonly string[] = [],
    arrival?: Arrival,
  ): Promise<User> {
    const username = validUsername(fields.username);
    if (arrival) assertNoAddress(username);
    const roles = [...new Set(roleNames.map(validRoleName))];
    const profile = validNewProfile(fields, this.settings);
    const letter = this.letterFor(fields, profile, arrival);
    const choice = { isOwn: arrival?.isOnOurPage, names: [username, profile.email], socket: arrival?.socket };
    const passwordHash = fields.invite ? null : await this.passwords.hashOf(fields.password, choice);
    if (letter?.kind === 'invite' && (await this.profiles.ownerOf(letter.to))) throw emailTaken();
    if (arrival && (await this.reserved.has(username))) throw usernameTaken();
    if (letter && arrival) {
      // Trying names until one is free must not use up the mail.
      if ((await this.store.taken([username])).length > 0) throw usernameTaken();
      await this.limits.count(letter);
    }
    const steps = { mustChangePassword: fields.mustChangePassword, mustVerifyEmail: arrival?.mustVerify };
    const columns = this.profiles.columns.valuesOf(profile);
    const eventType = fields.invite ? UserInvited : arrival?.isOnOurPage ? UserSignedUp : UserAdded;
    const user = await this.log
      .change(actor, async (change) => {
        // Its holder may have been deleted since we looked.
        if (arrival && (await this.store.isClaimed(username, change))) return false;
        const added = await this.lifecycle.create(change, { username, passwordHash, ...steps, columns });
        if (!added) return false;
        await this.roles.link(
          change,
          roles.map((role) => ({ userId: added.id, role })),
        );
        await this.profiles.insert(change, [{ user: added, profile }]);
        if (letter) await this.mail.add(change, [{ ...letter, account: accountRefOf(added) }]);
        await change.emit(eventType({ user: added, roles }));
        return (await this.store.findMany([added.id], change)).get(added.id);
      })
      .catch((error: unknown) => this.explain(error, username));
    if (typeof user !== 'object') throw usernameTaken();
    return user;
  }

  private letterFor(
    { invite, password }: NewUser,
    { email }: Profile,
    arrival: Arrival | undefined,
  ): Letter | undefined {
    if (invite) {
      this.mail.assertOn();
      if (email === null) throw invalidField('email', 'is required for an invitation');
      if (password !== undefined) throw invalidField('password', 'cannot be given with an invitation');
      return { kind: 'invite', to: email };
    }
    if (arrival?.mustVerify) this.mail.assertOn();
    if (!arrival || email === null || !this.mail.isOn) return undefined;
    const { destination, languages, address } = arrival;
    return { kind: 'verify-email', to: email, destination, languages, address };
  }

  private async explain(error: unknown, username: string): Promise<never> {
    if (failedWith(error, 'unfit-text')) throw invalidField('username', 'does not fit the user table');
    if (!failedWith(error, 'duplicate')) throw error;
    // An adopted table may have a unique key on its addresses.
    const isEmail = this.profiles.columns.holds('email') && (await this.store.taken([username])).length === 0;
    throw isEmail ? emailTaken() : usernameTaken();
  }
}

export function validNewProfile(input: ProfileInput, { userAttributes }: AllSettings): Profile {
  const changes = validProfileChanges(input, userAttributes);
  if (changes.emailVerified && !changes.email) throw invalidField('emailVerified', 'needs an email');
  return changed(EMPTY_PROFILE, changes);
}

function usernameTaken(): OAuthError {
  return refusedField('username.taken', {}, 409, 'username_taken');
}
