import { Parameters } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { SignUpSettings } from './sign-up.settings.js';
import { SignUps } from './sign-ups.js';

/** The page answers alike whether or not another account has the address. Only the mail to that address differs. */
@PageController('sign-up')
export class SignUpController {
  constructor(
    private readonly settings: SignUpSettings,
    private readonly signUps: SignUps,
    private readonly passwords: PasswordRules,
    private readonly steps: SignInSteps,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
  ) {}

  @Get()
  page(@Res() reply: FastifyReply): void {
    this.assertOn();
    this.show(reply, this.detour.destination(reply.request));
  }

  @Post()
  async signUp(@Res() reply: FastifyReply): Promise<void> {
    this.assertOn();
    const { request } = reply;
    const content = this.forms.fromVisitor(request, 'sign-up');
    const destination = content ? ownRoute(content.about) : this.detour.destination(request);
    const outcome = content ? await this.signUps.add(request, destination).catch(refusalOf) : expiredForm();
    if (outcome instanceof OAuthError) {
      this.show(reply, destination, outcome);
      return;
    }
    await this.steps.after(reply, outcome, destination, {
      how: 'after a sign-up',
      hasSentVerification: true,
    });
  }

  private show(reply: FastifyReply, destination: string | undefined, refusal?: OAuthError): void {
    const view = {
      title: phrase('signUp.title'),
      action: this.detour.link('/sign-up', destination),
      csrf: this.forms.forVisitor(reply, { form: 'sign-up', about: destination }),
      login: this.detour.link('/login', destination),
      typed: refusal && Parameters.of(reply.request).pick(['username', 'email']),
      minLength: this.passwords.minLength,
    };
    this.pages.sendForm(reply, 'sign-up', view, refusal);
  }

  private assertOn(): void {
    if (!this.settings.signUp)
      throw translatable((text) => new OAuthError(404, 'not_found', text), 'signUp.off');
  }
}
