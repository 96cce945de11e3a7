import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { IdentitiesService } from '../../features/linked-identities/identities.service.js';
import { DIRECTORY } from '../../features/linked-identities/identity.js';
import { RelyingParty } from '../../features/passkeys/relying-party.js';
import { assertMayLink } from '../../features/providers/owned-accounts.js';
import { Providers } from '../../features/providers/providers.js';
import { UpstreamTrips } from '../../features/providers/upstream-trips.js';
import { FACTOR_COLUMNS } from '../../features/second-factor/factor-columns.js';
import { FactorsService } from '../../features/second-factor/factors.service.js';
import { withoutSecondFactor } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { phrase } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { Outcome, Visit } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import { isRecent } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { SignInWays } from '../services/sign-in-ways.js';

export const SIGN_IN_AGAIN: Outcome = { route: '/login?again&continue=%2Faccount' };

type Action = (visit: Visit, target: string) => Promise<Outcome>;

/** The second factors and the providers on the account page. */
@Injectable()
export class SecuritySection {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly ways: SignInWays,
    private readonly factors: FactorsService,
    private readonly identities: IdentitiesService,
    private readonly providers: Providers,
    private readonly trips: UpstreamTrips,
    private readonly party: RelyingParty,
    private readonly sessions: Sessions,
    private readonly clock: Clock,
  ) {}

  async view({ user }: Visit): Promise<object> {
    const { factors, recoveryCodes, identities } = await this.ways.of(user);
    const { upstreams } = this.settings;
    const linked = identities.filter(({ provider }) => provider !== DIRECTORY);
    return {
      factors: table(
        factors,
        {
          ...FACTOR_COLUMNS,
          'common.action': ({ id: target }) => ({
            text: phrase('secondFactor.remove'),
            button: { action: 'remove-factor', target },
          }),
        },
        phrase('secondFactor.none'),
      ),
      hasSecondFactor: factors.length > 0,
      hasApp: factors.some(({ kind }) => kind === 'totp'),
      hasPasskeys: this.party.url !== undefined,
      recoveryCodes,
      fingerprintOfCodes: await this.factors.fingerprintOfCodes(user),
      isExternallyManaged: user.isExternallyManaged,
      hasProviders: upstreams.length + linked.length > 0,
      identities: table(
        linked,
        {
          'providers.provider': ({ provider }) =>
            upstreams.find(({ id }) => id === provider)?.name ?? provider,
          'common.name': ({ login }) => login,
          'common.action': ({ provider: target }) => ({
            text: phrase('providers.unlink'),
            button: { action: 'unlink', target },
          }),
        },
        phrase('providers.none'),
      ),
      unlinked: upstreams
        .filter(({ id }) => !user.isExternallyManaged && !linked.some(({ provider }) => provider === id))
        .map(({ id, name }) => ({ id, name })),
    };
  }

  /** Each needs a recent sign-in, since a browser that was left open must not be enough to keep the account. */
  actions(reply: FastifyReply): Record<string, Action> {
    const actions: Record<string, Action> = {
      'remove-factor': async (visit, id) => {
        await this.stayIn(reply, visit, await this.factors.remove(visit.actor, visit.user, id));
        return { notice: phrase('secondFactor.removed') };
      },
      'recovery-codes': async ({ actor, user }, seen) => ({
        codes: await this.factors.renewRecoveryCodes(actor, user, seen),
      }),
      link: async ({ session, user }, id) => {
        assertMayLink(user);
        return {
          address: await this.trips.begin(reply, this.providers.named(id), { linkTo: session.id }, true),
        };
      },
      unlink: async (visit, provider) => {
        await this.stayIn(
          reply,
          visit,
          await this.identities.unlink(visit.actor, visit.user, provider, { isOwn: true }),
        );
        return { notice: phrase('providers.unlinked') };
      },
    };
    return Object.fromEntries(
      Object.entries(actions).map(([name, act]): [string, Action] => [
        name,
        (visit, target) =>
          isRecent(visit, this.clock.now()) ? act(visit, target) : Promise.resolve(SIGN_IN_AGAIN),
      ]),
    );
  }

  /** For the one browser of a user who has just been signed out everywhere. */
  private stayIn(reply: FastifyReply, { session, authentication }: Visit, user: User): Promise<void> {
    return this.sessions.renew(
      reply,
      session,
      user,
      user.hasSecondFactor ? authentication : withoutSecondFactor(authentication),
    );
  }
}
