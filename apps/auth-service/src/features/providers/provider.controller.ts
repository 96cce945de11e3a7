import { Parameters } from '@nest-uaa/platform';
import { describeError, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Get, Logger, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { translatable } from '../../infra/messages/phrase.js';
import { noteDestination } from '../../login/languages/wishes.js';
import { PageController } from '../../login/pages/page-controller.js';
import { LoginPage } from '../../login/passwords/login-page.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { ProviderFailures } from './provider-failures.js';
import { ProviderLinks } from './provider-links.js';
import { ProviderLogins } from './provider-logins.js';
import { ProviderTrips } from './provider-trips.js';
import { Providers } from './providers.js';

/** Sends a browser to a provider, and takes its answer. */
@PageController('login')
export class ProviderController {
  private readonly logger = new Logger('Upstream');

  constructor(
    private readonly providers: Providers,
    private readonly trips: ProviderTrips,
    private readonly logins: ProviderLogins,
    private readonly failures: ProviderFailures,
    private readonly links: ProviderLinks,
    private readonly loginPage: LoginPage,
    private readonly detour: LoginDetour,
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
      return this.links.finish(reply, provider, trip).catch((error: unknown) => {
        throw this.logged(error, id);
      });
    const destination = trip ? ownRoute(trip.destination) : this.detour.destination(request);
    noteDestination(request, destination);
    try {
      if (!trip) throw translatable(invalidRequest, 'login.tooSlow');
      const person = await this.trips.personAt(reply, provider, trip);
      await this.logins.finish(reply, provider, person, { ...trip, destination });
    } catch (error) {
      const refusal = this.logged(error, id);
      if (trip && refusal.status < 500) await this.failures.record(request, id, refusal);
      await this.loginPage.show(reply, { destination, refusal, again: !trip || trip.askedAt !== undefined });
    }
  }

  /** The visitor cannot mend a wrong secret or issuer, so the cause is logged for the operator. */
  private logged(error: unknown, id: string): OAuthError {
    if (!(error instanceof OAuthError)) throw error;
    if (error.cause !== undefined)
      this.logger.warn(`A sign-in through ${id} failed: ${describeError(error.cause)}`);
    return error;
  }
}
