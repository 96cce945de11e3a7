import { Injectable } from '@nestjs/common';
import type { Actor } from '../../infra/events/actor.js';
import { INVITE, type Letter } from '../mail/letter.js';
import { MailQueue } from '../mail/mail-queue.js';
import { type ProfileInput, validNewProfile } from '../profiles/profile-fields.js';
import { ProfileSettings } from '../profiles/profile-settings.js';
import type { Profile } from '../profiles/profile.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { invalidField, validRoleName, validUsername } from '../users/user-fields.js';
import type { User } from '../users/user.js';
import { UserAdded, UserInvited } from './account-events.js';
import { NewUserWriter } from './new-user-writer.js';
import { PasswordRules } from './password-rules.js';

export interface NewUser extends ProfileInput {
  readonly username?: unknown;
  readonly password?: unknown;
  readonly mustChangePassword?: boolean | undefined;
  /** Mails them a link to choose a password. No password may be given with it. */
  readonly invite?: boolean | undefined;
}

/** Adds or invites a user for an administrator. */
@Injectable()
export class NewUsers {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly profiles: ProfileStore,
    private readonly passwords: PasswordRules,
    private readonly mail: MailQueue,
    private readonly writer: NewUserWriter,
  ) {}

  async add(actor: Actor, fields: NewUser, roleNames: readonly string[] = []): Promise<User> {
    const { invite, password, mustChangePassword } = fields;
    const username = validUsername(fields.username);
    const roles = [...new Set(roleNames.map(validRoleName))];
    const profile = validNewProfile(fields, this.settings.userAttributes);
    const letter = invite ? await this.invitation(fields, profile) : undefined;
    const passwordHash = invite
      ? null
      : await this.passwords.hashOf(password, { names: [username, profile.email] });
    return this.writer.write(actor, invite ? UserInvited : UserAdded, {
      username,
      passwordHash,
      mustChangePassword,
      profile,
      roles,
      letter,
    });
  }

  private async invitation({ password }: NewUser, { email }: Profile): Promise<Letter> {
    this.mail.assertOn();
    if (email === null) throw invalidField('email', 'is required for an invitation');
    if (password !== undefined) throw invalidField('password', 'cannot be given with an invitation');
    if (await this.profiles.ownerOf(email)) throw emailTaken();
    return { kind: INVITE, to: email };
  }
}
