import { invalidRequest } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { translatable } from '../../infra/messages/phrase.js';
import { LinkActions } from '../../login/links/link-actions.js';
import { PageController } from '../../login/pages/page-controller.js';
import { refusalOf } from '../../login/pages/pages.js';
import { LoginPage } from '../../login/passwords/login-page.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import { PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { SECOND_FACTOR_PAGE } from './factor-kinds.js';
import { FactorVerifier } from './factor-verifier.js';
import { SecondFactorPage } from './second-factor-page.js';

/** Takes the second factor of a pending sign-in, and then goes on with the sign-in. */
@PageController(SECOND_FACTOR_PAGE)
export class SecondFactorController {
  constructor(
    private readonly pending: PendingSignIns,
    private readonly steps: SignInSteps,
    private readonly actions: LinkActions,
    private readonly verifier: FactorVerifier,
    private readonly factorPage: SecondFactorPage,
    private readonly loginPage: LoginPage,
    private readonly detour: LoginDetour,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const destination = this.detour.destination(reply.request);
    const pending = await this.pending.current(reply.request);
    if (pending) await this.factorPage.show(reply, pending, destination);
    else void reply.redirect(this.detour.link('/login', destination), 302);
  }

  @Post()
  async answer(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const destination = this.detour.destination(request);
    const pending = await this.pending.current(request);
    if (!pending) {
      const refusal = translatable(invalidRequest, 'login.tooSlow');
      return this.loginPage.show(reply, { destination, refusal, again: true });
    }
    try {
      const authentication = await this.verifier.verifyForm(request, pending);
      const { chosenPassword } = pending;
      const user = chosenPassword ? await this.actions.setPassword(chosenPassword, request.ip) : pending.user;
      await this.steps.after(reply, { user, authentication }, destination);
    } catch (error) {
      await this.factorPage.show(reply, pending, destination, refusalOf(error));
    }
  }
}
