import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { AccountSection } from '../../login/account/account-section.js';
import { afterRecentSignIn, staySignedIn } from '../../login/account/security-actions.js';
import type { Actions, Visit } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import { SessionIssuer } from '../../login/sessions/session-issuer.js';
import {
  assertMayLink,
  DIRECTORY,
  IdentitiesService,
  IdentityDetailSource,
} from '../linked-identities/index.js';
import { ProviderTrips } from './provider-trips.js';
import { Providers } from './providers.js';

/** Links and unlinks providers, on the account page. */
@Injectable()
@Implements(AccountSection)
export class ProvidersSection implements AccountSection {
  constructor(
    private readonly details: IdentityDetailSource,
    private readonly identities: IdentitiesService,
    private readonly providers: Providers,
    private readonly trips: ProviderTrips,
    private readonly sessions: SessionIssuer,
  ) {}

  async view({ user }: Visit): Promise<object> {
    const { identities } = await this.details.of(user);
    const { configs } = this.providers;
    const linked = identities.filter(({ provider }) => provider !== DIRECTORY);
    return {
      isExternallyManaged: user.isExternallyManaged,
      hasProviders: configs.length + linked.length > 0,
      identities: table(
        linked,
        {
          'providers.provider': ({ provider }) => configs.find(({ id }) => id === provider)?.name ?? provider,
          'common.name': ({ login }) => login,
          'common.action': ({ provider: target }) => ({
            text: phrase('providers.unlink'),
            button: { action: 'unlink', target },
          }),
        },
        phrase('providers.none'),
      ),
      unlinked: configs
        .filter(({ id }) => !user.isExternallyManaged && !linked.some(({ provider }) => provider === id))
        .map(({ id, name }) => ({ id, name })),
    };
  }

  actions(reply: FastifyReply): Actions {
    return afterRecentSignIn({
      link: async ({ session, user }, id) => {
        assertMayLink(user);
        return {
          address: await this.trips.begin(reply, this.providers.named(id), { linkTo: session.id }, true),
        };
      },
      unlink: async (visit, provider) => {
        const user = await this.identities.unlink(visit.actor, visit.user, provider, { isOwn: true });
        await staySignedIn(this.sessions, reply, visit, user);
        return { notice: phrase('providers.unlinked') };
      },
    });
  }
}
