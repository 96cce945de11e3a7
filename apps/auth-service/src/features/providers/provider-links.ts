import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { signedOut } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { IdentitiesService } from '../linked-identities/index.js';
import { ProviderTrips, type Trip } from './provider-trips.js';
import { ProviderUsers } from './provider-users.js';
import type { Provider } from './provider.js';

/** Links the person whom a provider has named to the account that is signed in. */
@Injectable()
export class ProviderLinks {
  constructor(
    private readonly trips: ProviderTrips,
    private readonly users: ProviderUsers,
    private readonly identities: IdentitiesService,
    private readonly sessions: Sessions,
    private readonly urls: PublicUrls,
  ) {}

  async finish(reply: FastifyReply, provider: Provider, trip: Trip): Promise<void> {
    const signedIn = await this.sessions.current(reply.request);
    if (!signedIn || signedIn.session.id !== trip.linkTo) throw signedOut();
    const assertion = this.users.assertionForOthers(
      provider.config,
      await this.trips.personAt(reply, provider, trip),
    );
    await this.identities.link(this.sessions.actorOf(signedIn, reply.request.ip), signedIn.user, assertion);
    void reply.redirect(this.urls.link('/account'), 302);
  }
}
