import { Injectable } from '@nestjs/common';
import type { Actor } from '../../infra/events/actor.js';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { type Letter, VERIFY_EMAIL } from '../mail/letter.js';
import { MailLimits } from '../mail/mail-limits.js';
import { MailQueue } from '../mail/mail-queue.js';
import { validNewProfile } from '../profiles/profile-fields.js';
import type { Profile } from '../profiles/profile.js';
import { validUsername } from '../users/user-fields.js';
import type { User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { UserAdded, UserSignedUp } from './account-events.js';
import { NewUserWriter, usernameTaken } from './new-user-writer.js';
import { PasswordRules } from './password-rules.js';
import { assertNoAddress, ReservedNames } from './reserved-names.js';

export interface RegistrationFields {
  readonly username?: unknown;
  readonly password?: unknown;
  readonly email?: unknown;
}

export interface RegistrationOptions extends Pick<Letter, 'destination' | 'languages' | 'address'> {
  /** The person filled in one of our pages, and not a client's. */
  readonly isOnOurPage?: boolean;
  /** They cannot sign in until they have verified their address. */
  readonly mustVerify?: boolean;
  readonly socket?: CallerSocket;
}

/** Adds a user at their own request. They get no roles, and cannot take a reserved name. */
@Injectable()
export class UserRegistration {
  constructor(
    private readonly store: UserStore,
    private readonly passwords: PasswordRules,
    private readonly reserved: ReservedNames,
    private readonly mail: MailQueue,
    private readonly limits: MailLimits,
    private readonly writer: NewUserWriter,
  ) {}

  async register(actor: Actor, fields: RegistrationFields, options: RegistrationOptions): Promise<User> {
    const { isOnOurPage, mustVerify, socket } = options;
    const username = validUsername(fields.username);
    assertNoAddress(username);
    const profile = validNewProfile({ email: fields.email }, []);
    if (mustVerify) this.mail.assertOn();
    const letter = this.verificationFor(profile, options);
    const names = [username, profile.email];
    const passwordHash = await this.passwords.hashOf(fields.password, { isOwn: isOnOurPage, names, socket });
    if (await this.reserved.has(username)) throw usernameTaken();
    if (letter) {
      // Trying names until one is free must not count against the limits on mail.
      if ((await this.store.taken([username])).length > 0) throw usernameTaken();
      await this.limits.count(letter);
    }
    return this.writer.write(actor, isOnOurPage ? UserSignedUp : UserAdded, {
      username,
      passwordHash,
      mustVerifyEmail: mustVerify,
      profile,
      roles: [],
      letter,
      needsUnusedName: true,
    });
  }

  private verificationFor(
    { email }: Profile,
    { destination, languages, address }: RegistrationOptions,
  ): Letter | undefined {
    if (email === null || !this.mail.isOn) return undefined;
    return { kind: VERIFY_EMAIL, to: email, destination, languages, address };
  }
}
