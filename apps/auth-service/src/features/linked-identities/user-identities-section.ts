import { Injectable } from '@nestjs/common';
import { ConsoleUserSection } from '../../admin/console/console-user-section.js';
import type { UserDetails } from '../../admin/services/views.js';
import { UserStore } from '../../identity/users/user.store.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import type { Actions } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import { IdentitiesService } from './identities.service.js';
import type { IdentityFields } from './identity-detail-source.js';
import { DIRECTORY } from './identity.js';

/** The linked identities, on the console's page about a user. */
@Injectable()
@Implements(ConsoleUserSection)
export class UserIdentitiesSection implements ConsoleUserSection {
  constructor(
    private readonly users: UserStore,
    private readonly identities: IdentitiesService,
  ) {}

  view(user: UserDetails & IdentityFields): object {
    return {
      hasIdentities: user.identities.length > 0,
      identities: table(
        user.identities,
        {
          'providers.provider': ({ provider }) => provider,
          'common.name': ({ login }) => login,
          'common.action': ({ provider: target }) =>
            target === DIRECTORY
              ? null
              : { text: phrase('providers.unlink'), button: { action: 'unlink', target } },
        },
        '',
      ),
      hasExternalPassword: user.identities.some(({ provider }) => provider === DIRECTORY),
    };
  }

  actions(name: string): Actions {
    return {
      unlink: async ({ actor }, provider) => {
        const user = await this.users.named(name);
        const after = await this.identities.unlink(actor, user, provider);
        return {
          notice:
            user.isExternallyManaged && !after.isExternallyManaged
              ? 'The provider is unlinked, and the account is disabled. Enable it, and invite its user to choose a password.'
              : 'The provider is unlinked, and the user is signed out.',
        };
      },
    };
  }
}
