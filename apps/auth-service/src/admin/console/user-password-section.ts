import { Injectable } from '@nestjs/common';
import { PasswordsService } from '../../identity/accounts/passwords.service.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Actions, done } from '../../login/account/signed-in-pages.js';
import type { UserDetails } from '../services/views.js';
import { ConsoleUserSection } from './console-user-section.js';

/** The ways to reset a password, on the console's page about a user. */
@Injectable()
@Implements(ConsoleUserSection)
export class UserPasswordSection implements ConsoleUserSection {
  constructor(
    private readonly passwords: PasswordsService,
    private readonly mail: MailQueue,
  ) {}

  view(user: UserDetails): object {
    return { mayInvite: this.mail.isOn && user.email !== null };
  }

  actions(name: string): Actions {
    return {
      password: ({ actor, parameters }) =>
        done(
          this.passwords.setPassword(actor, name, parameters.get('password'), {
            mustChange: parameters.get('mustChange') !== undefined,
          }),
          'The password is set, and the user is signed out everywhere.',
        ),
      invite: ({ actor }) => done(this.passwords.invite(actor, name), 'The link is on its way.'),
      'require-change': ({ actor }) =>
        done(
          this.passwords.requirePasswordChange(actor, name),
          'The user is signed out, and must choose a new password at the next login.',
        ),
      'waive-change': ({ actor }) =>
        done(this.passwords.requirePasswordChange(actor, name, false), 'The user may keep their password.'),
    };
  }
}
