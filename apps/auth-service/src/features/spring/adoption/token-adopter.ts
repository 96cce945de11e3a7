import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../../identity/clients/client-lookup.js';
import { UserStore } from '../../../identity/users/user.store.js';
import { ChangeLog } from '../../../infra/events/change-log.js';
import { SharedClock } from '../../../infra/time/shared-clock.js';
import { AuthorizationStore } from '../../../tokens/records/authorization.store.js';
import { TokenSettings } from '../../../tokens/settings/token-settings.js';
import type { SpringToken } from '../formats/spring-token.js';
import { adoptionOf, type Origin, SIGNATURE_ALONE, userOf } from './adoption.js';
import { AdoptionStore } from './adoption.store.js';
import { springAuthorizationId } from './spring-facts.js';

/** Finds the user and the client of a token that has been read from Spring, and stores it as one of ours. */
@Injectable()
export class TokenAdopter {
  constructor(
    private readonly settings: TokenSettings,
    private readonly adoptions: AdoptionStore,
    private readonly authorizations: AuthorizationStore,
    private readonly log: ChangeLog,
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly clock: SharedClock,
  ) {}

  async storeJwt(token: SpringToken, id: string): Promise<boolean> {
    const joined = await this.adoptions.withFamilyOfJti(token);
    // This refresh token moves to another family, so its old family ends here. Using or revoking it would have ended
    // its access token anyway.
    if (joined !== token && !(await this.adoptions.wasAdopted(joined.identity)))
      await this.log.transaction((change) =>
        this.authorizations.end(change, [springAuthorizationId(token.family)]),
      );
    return this.store(joined, id, SIGNATURE_ALONE);
  }

  async store(spring: SpringToken, id: string, origin: Origin): Promise<boolean> {
    const { kind, principal, clientId } = spring;
    const user = principal && (await userOf(principal, this.users));
    if (principal ? !user : kind === 'refresh') return false;
    const client = await this.clients.find(clientId);
    const { settings } = this;
    return this.adoptions.adopt(
      adoptionOf(spring, { id, origin, user, client, settings, now: this.clock.now() }),
    );
  }
}
