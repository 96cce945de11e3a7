import { Parameters, toOAuthError } from '@nest-uaa/platform';
import { Clock, OAuthError } from '@nest-uaa/protocol';
import { Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { byPassword } from '../../identity/users/authentication.js';
import { PasswordSourceError } from '../external-passwords/password-source.js';
import { PageController } from '../pages/page-controller.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import { expiredForm, FormTokens } from '../sessions/form-tokens.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { SignInSteps } from '../steps/sign-in-steps.js';
import { LoginPage } from './login-page.js';
import { UserAuthenticator } from './user-authenticator.js';

const TYPED_KEPT_SECONDS = 60;
const MAX_TYPED_LENGTH = 255;

/** Takes the password form of the login page. */
@PageController()
export class LoginController {
  constructor(
    private readonly steps: SignInSteps,
    private readonly loginPage: LoginPage,
    private readonly users: UserAuthenticator,
    private readonly cookies: BrowserCookies,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly clock: Clock,
  ) {}

  @Post('login')
  async login(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const content = this.forms.fromVisitor(request, 'login');
    if (!content)
      return this.loginPage.show(reply, {
        destination: this.detour.destination(request),
        refusal: expiredForm(),
        // The expired form no longer says whether a new login was demanded, so we assume that it was.
        again: true,
      });
    const username = parameters.get('username') ?? '';
    try {
      const browser = this.cookies.get(request, 'uaa_browser');
      const { user } = await this.users.identify(username, parameters.get('password') ?? '', {
        address: request.ip,
        socket: request.socket,
        browser,
      });

      await this.steps.after(reply, { user, authentication: byPassword(this.clock.now()) }, content.about);
    } catch (error) {
      if (isShownOnForm(error))
        return this.loginPage.show(reply, {
          destination: content.about,
          again: content.again,
          username,
          refusal: toOAuthError(error instanceof PasswordSourceError ? error.onForm() : error, request.id),
        });
      if (!(error instanceof OAuthError) || error.code !== 'invalid_grant') throw error;
      // Spring's clients expect this redirect. The name goes in a cookie and not in the URL, because it may be a password.
      this.cookies.set(
        reply,
        'uaa_typed',
        username.slice(0, MAX_TYPED_LENGTH).toWellFormed(),
        TYPED_KEPT_SECONDS,
      );
      void reply.redirect(
        this.detour.link(`/login?error${content.again ? '&again' : ''}`, content.about),
        302,
      );
    }
  }
}

/** A mistyped local name is sent to the `PasswordSource` too, so its outage must leave the form in place. */
function isShownOnForm(error: unknown): boolean {
  if (error instanceof PasswordSourceError) return true;
  return error instanceof OAuthError && (error.status === 429 || error.code === 'access_denied');
}
