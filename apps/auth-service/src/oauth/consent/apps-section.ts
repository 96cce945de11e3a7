import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { displayName } from '../../identity/clients/client.js';
import { placeOf } from '../../identity/clients/redirect-uri.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { AccountSection } from '../../login/account/account-section.js';
import { type Actions, done, type Visit } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import { AppWithdrawal } from './app-withdrawal.js';
import { ConnectedApps } from './connected-apps.js';

/** The apps that have access to the account, on the account page. */
@Injectable()
@Implements(AccountSection)
export class AppsSection implements AccountSection {
  constructor(
    private readonly apps: ConnectedApps,
    private readonly withdrawal: AppWithdrawal,
    private readonly clients: ClientLookup,
  ) {}

  async view({ user }: Visit): Promise<object> {
    const clients = await this.clients.findEach(await this.apps.clientIdsOf(user));
    return {
      apps: table(
        clients.flatMap((client) => client ?? []),
        {
          'apps.app': (client) =>
            client.isSelfRegistered
              ? `${displayName(client)}, ${[...new Set(client.redirectUris.map(placeOf))].join(', ')}`
              : displayName(client),
          'common.action': ({ clientId }) => ({
            text: phrase('apps.withdraw'),
            button: { action: 'withdraw', target: clientId },
          }),
        },
        phrase('apps.none'),
      ),
    };
  }

  actions(): Actions {
    return {
      withdraw: ({ actor, user }, clientId) =>
        done(
          this.withdrawal.withdraw(actor, { username: user.username, clientId }),
          phrase('apps.withdrawn'),
        ),
    };
  }
}
