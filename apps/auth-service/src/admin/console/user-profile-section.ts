import { Injectable } from '@nestjs/common';
import { ProfilesService } from '../../identity/accounts/profiles.service.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { Implements } from '../../infra/nest/implementations.js';
import { postedProfile, profileForm } from '../../login/account/profile-form.js';
import { type Actions, done, type Visit } from '../../login/account/signed-in-pages.js';
import { Languages } from '../../login/languages/languages.js';
import { UserQueries } from '../services/user-queries.js';
import type { UserDetails } from '../services/views.js';
import { ConsoleUserSection } from './console-user-section.js';

/** The profile, on the console's page about a user. */
@Injectable()
@Implements(ConsoleUserSection)
export class UserProfileSection implements ConsoleUserSection {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly profileEdits: ProfilesService,
    private readonly queries: UserQueries,
    private readonly languages: Languages,
  ) {}

  view(user: UserDetails, visit: Visit): object {
    const typed = visit.refusedAction === 'profile' ? visit.parameters : undefined;
    return {
      profile: profileForm(user, this.settings.userAttributes, this.languages.tags, typed),
      email: typed ? typed.get('email') : user.email,
      emailVerified: typed ? typed.get('emailVerified') : user.emailVerified,
    };
  }

  actions(name: string): Actions {
    return {
      profile: (visit) => done(this.editProfile(visit, name), 'The profile is saved.'),
    };
  }

  private async editProfile({ actor, parameters }: Visit, name: string): Promise<void> {
    const email = parameters.get('email') ?? null;
    const isTicked = email !== null && parameters.get('emailVerified') !== undefined;
    // A box that was already ticked refers to the old address, so it must not verify a new one.
    const wasVerified =
      parameters.get('emailVerified') === 'kept' || (await this.queries.get(name)).emailVerified;
    return this.profileEdits.editProfile(actor, name, {
      ...postedProfile(parameters, this.settings.userAttributes),
      email,
      ...(!(isTicked && wasVerified) && { emailVerified: isTicked }),
    });
  }
}
