import { Parameters, sendJson } from '@nest-uaa/platform';
import { Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PageController } from '../../login/pages/page-controller.js';
import { refusalOf } from '../../login/pages/pages.js';
import { LoginPage } from '../../login/passwords/login-page.js';
import { FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { PasskeyProofs } from './passkey-proofs.js';
import { Passkeys } from './passkeys.js';

/** Takes the passkey form of the login page. */
@PageController('passkey')
export class PasskeyController {
  constructor(
    private readonly passkeys: Passkeys,
    private readonly proofs: PasskeyProofs,
    private readonly steps: SignInSteps,
    private readonly loginPage: LoginPage,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
  ) {}

  @Post('options')
  async options(@Res() reply: FastifyReply): Promise<void> {
    sendJson(reply, await this.passkeys.optionsToSignIn(this.forms.browserKeyFor(reply.request, 'login')));
  }

  @Post()
  async signIn(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const content = this.forms.fromVisitor(request, 'login');
    const destination = content ? ownRoute(content.about) : this.detour.destination(request);
    try {
      const json = Parameters.of(request).get('credential') ?? '';
      const answer = { json, browserKey: this.forms.browserKeyFor(request, 'login'), address: request.ip };
      await this.steps.after(reply, await this.proofs.from(answer), destination);
    } catch (error) {
      await this.loginPage.show(reply, {
        destination,
        again: content?.again ?? true,
        refusal: refusalOf(error),
      });
    }
  }
}
