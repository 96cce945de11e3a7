import { accessDenied, Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { FEDERATED, UNKNOWN_TIME } from '../../identity/users/authentication.js';
import { hasPassword, isActive } from '../../identity/users/user.js';
import { translatable } from '../../infra/messages/phrase.js';
import { ExternalPasswords } from '../../login/external-passwords/external-passwords.js';
import { onTheWayTo } from '../../login/sessions/login-detour.js';
import { isRecent } from '../../login/sessions/session.js';
import { SessionSettings } from '../../login/settings/login-settings.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { FactorKinds } from '../second-factor/index.js';
import type { Trip } from './provider-trips.js';
import { ProviderUsers } from './provider-users.js';
import type { Person, Provider } from './provider.js';

/** The pages whose changes need a recent sign-in. */
const CHANGES_PAGE = /^\/(account|console\/user)(\?|$)/;

/** Signs in the person whom a provider has named. It counts as one factor, whatever the provider asked of them. */
@Injectable()
export class ProviderLogins {
  constructor(
    private readonly settings: SessionSettings,
    private readonly users: ProviderUsers,
    private readonly external: ExternalPasswords,
    private readonly steps: SignInSteps,
    private readonly kinds: FactorKinds,
    private readonly clock: Clock,
  ) {}

  async finish(
    reply: FastifyReply,
    provider: Provider,
    person: Person,
    { destination, askedAt }: Trip,
  ): Promise<void> {
    const owner = await this.users.accountOf(provider.config, person, reply.request.ip);
    const user = isActive(owner) ? await this.external.admit(owner) : undefined;
    if (!user) throw translatable(accessDenied, 'login.disabled');
    const now = this.clock.now();
    const authentication = {
      methods: [FEDERATED],
      at: Math.floor(Math.max(UNKNOWN_TIME, Math.min(now, person.authenticatedAt ?? UNKNOWN_TIME))),
      endsAt: user.isExternallyManaged ? now + this.settings.sessionSeconds * 1000 : undefined,
    };
    // The user cannot prove a recent login: the provider confirms none, and they have no second factor.
    const isUnproved =
      (!provider.givesNewLogins || person.authenticatedAt === undefined) &&
      !user.hasSecondFactor &&
      !isRecent({ authentication }, now);
    const needsProof = isUnproved && askedAt !== undefined && this.needsRecentLogin(destination);
    if (needsProof && hasPassword(user)) throw translatable(accessDenied, 'providers.noNewLogin');
    await this.steps.after(
      reply,
      { user, authentication },
      needsProof ? this.byWayOfFirstFactor(destination) : destination,
      {
        how: `by ${provider.config.id}`,
        allowsFirstFactor: isUnproved && !hasPassword(user),
      },
    );
  }

  /** These pages would only send the user to the login again. An app is told that there was no new login, and decides for itself. */
  private needsRecentLogin(destination = ''): boolean {
    return CHANGES_PAGE.test(destination) || this.kinds.leadsToEnrolment(destination);
  }

  private byWayOfFirstFactor(destination: string | undefined): string | undefined {
    if (!CHANGES_PAGE.test(destination ?? '')) return destination;
    if (this.kinds.addFactor === undefined) throw translatable(accessDenied, 'providers.noNewLogin');
    return onTheWayTo(this.kinds.addFactor, destination);
  }
}
