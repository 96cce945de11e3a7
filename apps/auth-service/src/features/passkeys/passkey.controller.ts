import { Parameters, sendJson } from '@nest-uaa/platform';
import { Clock, invalidRequest } from '@nest-uaa/protocol';
import { Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { withSecondFactor } from '../../identity/users/authentication.js';
import { isActive } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { translatable } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { refusalOf } from '../../login/pages/pages.js';
import { LoginPage } from '../../login/passwords/login-page.js';
import { BrowserCookies } from '../../login/sessions/browser-cookies.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { LoginFailed } from '../../login/steps/login-events.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { LdapUsers } from '../ldap/ldap-users.js';
import { Passkeys } from './passkeys.js';

/** The way in by a passkey alone. With its PIN or fingerprint it is two factors. */
@PageController('passkey')
export class PasskeyController {
  constructor(
    private readonly passkeys: Passkeys,
    private readonly directory: LdapUsers,
    private readonly steps: SignInSteps,
    private readonly loginPage: LoginPage,
    private readonly cookies: BrowserCookies,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  @Post('options')
  async options(@Res() reply: FastifyReply): Promise<void> {
    sendJson(reply, await this.passkeys.optionsToSignIn(this.holderOf(reply.request)));
  }

  @Post()
  async signIn(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const content = this.forms.fromVisitor(request, 'login');
    const destination = content ? ownRoute(content.about) : this.detour.destination(request);
    try {
      const json = Parameters.of(request).get('credential') ?? '';
      const address = request.ip;
      const { user: owner, method } = await this.passkeys.signedBy({
        json,
        holder: this.holderOf(request),
        address,
      });
      const user = isActive(owner) ? await this.directory.admit(owner) : undefined;
      if (!user) {
        await this.log.record({ address }, LoginFailed({ user: owner, reason: 'disabled' }));
        throw translatable(invalidRequest, 'login.disabled');
      }
      const authentication = { methods: withSecondFactor([], method), at: this.clock.now() };
      await this.steps.after(reply, { user, authentication }, destination);
    } catch (error) {
      await this.loginPage.show(reply, {
        destination,
        again: content?.again ?? true,
        refusal: refusalOf(error),
      });
    }
  }

  private holderOf(request: FastifyRequest): string {
    const key = this.cookies.get(request, 'uaa_csrf');
    if (key === undefined || !this.forms.fromVisitor(request, 'login')) throw expiredForm();
    return key;
  }
}
