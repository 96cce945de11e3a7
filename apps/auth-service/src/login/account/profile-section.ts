import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ProfilesService } from '../../identity/accounts/profiles.service.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { validEmail } from '../../identity/profiles/profile-fields.js';
import { type Attribute, ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { isSameEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { Languages } from '../languages/languages.js';
import { noteOwnLocale } from '../languages/wishes.js';
import { MailRequests } from '../mail/mail-requests.js';
import { AccountSection } from './account-section.js';
import { postedProfile, profileForm } from './profile-form.js';
import { afterRecentSignIn } from './security-actions.js';
import { type Actions, done, type Outcome, type Visit } from './signed-in-pages.js';

/** The profile and the email address, on the account page. */
@Injectable()
@Implements(AccountSection)
export class ProfileSection implements AccountSection {
  private readonly editable: readonly Attribute[];

  constructor(
    settings: ProfileSettings,
    private readonly profileEdits: ProfilesService,
    private readonly profiles: ProfileStore,
    private readonly languages: Languages,
    private readonly queue: MailQueue,
    private readonly mail: MailRequests,
  ) {
    this.editable = settings.userAttributes.filter(({ editable }) => editable);
  }

  async view({ user, parameters, refusedAction }: Visit, request: FastifyRequest): Promise<object> {
    const profile = await this.profiles.of(user);
    noteOwnLocale(request, profile.locale);
    const typed = refusedAction === 'profile' ? parameters : undefined;
    return {
      isOwn: true,
      profile: profileForm(profile, this.editable, this.languages.tags, typed),
      email: profile.email,
      emailVerified: profile.emailVerified,
      showsEmail: this.queue.isOn || profile.email !== null,
      typedEmail: refusedAction === 'email' ? parameters.get('email') : undefined,
      isMailOn: this.queue.isOn,
    };
  }

  actions({ request }: FastifyReply): Actions {
    return {
      profile: ({ actor, user, parameters }) =>
        done(
          this.profileEdits.editProfile(actor, user.username, postedProfile(parameters, this.editable)),
          phrase('profile.saved'),
        ),
      // Whoever controls the address can reset the password.
      ...afterRecentSignIn({ email: (visit) => this.askToVerify(visit, request) }),
    };
  }

  /** The address changes only when the link that is mailed to it is opened. */
  private async askToVerify({ actor, user, parameters }: Visit, request: FastifyRequest): Promise<Outcome> {
    const [email, current] = [validEmail(parameters.get('email')), await this.profiles.of(user)];
    if (current.emailVerified && isSameEmail(current.email, email))
      throw translatable(invalidRequest, 'changeEmail.same');
    return done(this.mail.verification(request, actor, user, email), phrase('changeEmail.sent'));
  }
}
