import { Parameters } from '@nest-uaa/platform';
import { Clock, OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { UserRegistration } from '../../identity/accounts/user-registration.js';
import { byPassword } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { originOf } from '../../login/mail/mail-requests.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { AFTER_SIGN_UP, SignInSteps } from '../../login/steps/sign-in-steps.js';
import { validSignUpEmail } from './sign-up-rules.js';
import { mustVerifyAtSignUp } from './sign-up.settings.js';

/** It answers alike whether or not another account has the address. Only the mail tells. */
@PageController('sign-up')
export class SignUpController {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly registration: UserRegistration,
    private readonly passwords: PasswordRules,
    private readonly limits: SourceLimits,
    private readonly steps: SignInSteps,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly clock: Clock,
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
    const outcome = content ? await this.add(request, destination).catch(refusalOf) : expiredForm();
    if (outcome instanceof OAuthError) {
      this.show(reply, destination, outcome);
      return;
    }
    const proof = { user: outcome, authentication: byPassword(this.clock.now()) };
    await this.steps.after(reply, proof, destination, { how: AFTER_SIGN_UP });
  }

  private async add(request: FastifyRequest, destination: string | undefined): Promise<User> {
    const form = Parameters.of(request);
    const username = form.get('username')?.trim();

    const email = validSignUpEmail(form.get('email'), this.settings);
    await this.limits.countRegistration(request.ip);
    const arrival = {
      ...originOf(request, destination),
      isOnOurPage: true,
      socket: request.socket,
      mustVerify: mustVerifyAtSignUp(this.settings),
    };
    return this.registration.register(
      { address: request.ip },
      { username, email, password: form.get('password') },
      arrival,
    );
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
