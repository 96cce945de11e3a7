import { Parameters } from '@nest-uaa/platform';
import { accessDenied, Clock, describeError, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Get, Logger, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { BY_PROVIDER, UNKNOWN_TIME } from '../../identity/users/authentication.js';
import { hasPassword, isActive } from '../../identity/users/user.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { translatable } from '../../infra/messages/phrase.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { noteDestination } from '../../login/languages/wishes.js';
import { PageController } from '../../login/pages/page-controller.js';
import { LoginPage } from '../../login/passwords/login-page.js';
import { LoginDetour, onTheWayTo, ownRoute } from '../../login/sessions/login-detour.js';
import { isRecent, signedOut } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { ENROLMENT_PAGE, SignInSteps } from '../../login/steps/sign-in-steps.js';
import { LdapUsers } from '../ldap/ldap-users.js';
import { IdentitiesService } from '../linked-identities/identities.service.js';
import { leadsToEnrolment } from '../second-factor/enrolment.js';
import type { Provider } from './provider.js';
import { Providers } from './providers.js';
import { type Trip, UpstreamTrips } from './upstream-trips.js';
import { UpstreamUsers } from './upstream-users.js';

/** The pages whose changes need a recent sign-in. */
const CHANGES_PAGE = /^\/(account|console\/user)(\?|$)/;

/** The way in through a provider. Whatever that has asked for, it counts as one factor here. */
@PageController('login')
export class UpstreamController {
  private readonly logger = new Logger('Upstream');

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly providers: Providers,
    private readonly trips: UpstreamTrips,
    private readonly users: UpstreamUsers,
    private readonly identities: IdentitiesService,
    private readonly directory: LdapUsers,
    private readonly steps: SignInSteps,
    private readonly sessions: Sessions,
    private readonly loginPage: LoginPage,
    private readonly detour: LoginDetour,
    private readonly urls: PublicUrls,
    private readonly limits: SourceLimits,
    private readonly audit: AuditTrail,
    private readonly clock: Clock,
  ) {}

  @Get(':id')
  async leave(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const provider = this.providers.named(id);
    const destination = this.detour.destination(reply.request);
    const again = Parameters.of(reply.request).isInUrl('again');
    try {
      void reply.redirect(await this.trips.begin(reply, provider, { destination }, again), 302);
    } catch (error) {
      await this.loginPage.show(reply, { destination, refusal: this.logged(error, id) });
    }
  }

  @Get(':id/callback')
  async comeBack(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const provider = this.providers.named(id);
    const elsewhere = this.trips.handOver(reply, provider);
    if (elsewhere) return void reply.redirect(elsewhere, 302);
    const trip = await this.trips.resume(reply, provider);
    if (trip?.linkTo !== undefined)
      return this.link(reply, provider, trip).catch((error: unknown) => {
        throw this.logged(error, id);
      });
    const destination = trip ? ownRoute(trip.destination) : this.detour.destination(request);
    noteDestination(request, destination);
    try {
      if (!trip) throw translatable(invalidRequest, 'login.tooSlow');
      await this.signIn(reply, provider, trip, destination);
    } catch (error) {
      const refusal = this.logged(error, id);
      if (trip && refusal.status < 500) {
        await this.limits.countFailedSignIn(request.ip);
        await this.audit.record(
          { address: request.ip },
          { type: 'login_failed', detail: `${id}: ${refusal.message}` },
        );
      }
      await this.loginPage.show(reply, { destination, refusal, again: !trip || trip.askedAt !== undefined });
    }
  }

  private async signIn(
    reply: FastifyReply,
    provider: Provider,
    trip: Trip,
    destination: string | undefined,
  ): Promise<void> {
    const person = await this.trips.personAt(reply, provider, trip);
    const owner = await this.users.accountOf(provider.upstream, person, reply.request.ip);
    const user = isActive(owner) ? await this.directory.admit(owner) : undefined;
    if (!user) throw translatable(accessDenied, 'login.disabled');
    const now = this.clock.now();
    const authentication = {
      methods: [BY_PROVIDER],
      at: Math.floor(Math.max(UNKNOWN_TIME, Math.min(now, person.authenticatedAt ?? UNKNOWN_TIME))),
      endsAt: user.isExternallyManaged ? now + this.settings.sessionSeconds * 1000 : undefined,
    };
    // Asking the provider again would change nothing, and there is no second factor to show who is there.
    const isUnproved =
      (!provider.givesNewLogins || person.authenticatedAt === undefined) &&
      !user.hasSecondFactor &&
      !isRecent({ authentication }, now);
    const needsProof = isUnproved && trip.askedAt !== undefined && needsRecentLogin(destination);
    if (needsProof && hasPassword(user)) throw translatable(accessDenied, 'providers.noNewLogin');
    await this.steps.after(
      reply,
      { user, authentication },
      needsProof ? byWayOfFirstFactor(destination) : destination,
      {
        how: `by ${provider.upstream.id}`,
        allowsFirstFactor: isUnproved && !hasPassword(user),
      },
    );
  }

  private async link(reply: FastifyReply, provider: Provider, trip: Trip): Promise<void> {
    const signedIn = await this.sessions.current(reply.request);
    if (!signedIn || signedIn.session.id !== trip.linkTo) throw signedOut();
    const assertion = this.users.assertionForOthers(
      provider.upstream,
      await this.trips.personAt(reply, provider, trip),
    );
    await this.identities.link(this.sessions.actorOf(signedIn, reply.request.ip), signedIn.user, assertion);
    void reply.redirect(this.urls.link('/account'), 302);
  }

  /** The visitor cannot mend a wrong secret or issuer, so the operator must hear of it. */
  private logged(error: unknown, id: string): OAuthError {
    if (!(error instanceof OAuthError)) throw error;
    if (error.cause !== undefined)
      this.logger.warn(`A sign-in through ${id} failed: ${describeError(error.cause)}`);
    return error;
  }
}

/** These would only ask for another login. An app is told that there was none, and decides for itself. */
function needsRecentLogin(destination = ''): boolean {
  return CHANGES_PAGE.test(destination) || leadsToEnrolment(destination);
}

function byWayOfFirstFactor(destination: string | undefined): string | undefined {
  return CHANGES_PAGE.test(destination ?? '') ? onTheWayTo(ENROLMENT_PAGE, destination) : destination;
}
