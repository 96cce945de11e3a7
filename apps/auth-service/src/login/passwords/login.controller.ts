import { Parameters, toOAuthError } from '@nest-uaa/platform';
import { Clock, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PasswordExpired } from '../../features/ldap/ldap-directory.js';
import { LdapOutage } from '../../features/ldap/ldap-server.js';
import { byPassword } from '../../identity/users/authentication.js';
import { ADMIN_ROLE, authoritiesOf } from '../../identity/users/user.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { PageController } from '../pages/page-controller.js';
import { Pages } from '../pages/pages.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import { expiredForm, FormTokens } from '../sessions/form-tokens.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { Sessions } from '../sessions/sessions.js';
import { SignInSteps } from '../steps/sign-in-steps.js';
import { LoginPage } from './login-page.js';
import { UserAuthenticator } from './user-authenticator.js';

const TYPED_KEPT_SECONDS = 60;
const MAX_TYPED_LENGTH = 255;

/** The way in by a password. */
@PageController()
export class LoginController {
  constructor(
    private readonly steps: SignInSteps,
    private readonly loginPage: LoginPage,
    private readonly users: UserAuthenticator,
    private readonly sessions: Sessions,
    private readonly cookies: BrowserCookies,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  @Get()
  async home(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const signedIn = await this.sessions.current(request);
    if (!signedIn) return void reply.redirect(this.urls.link('/login'), 302);
    this.pages.send(reply, 'home', {
      title: phrase('home.title'),
      username: signedIn.user.username,
      logout: this.urls.link('/logout'),
      account: this.urls.link('/account'),
      console: authoritiesOf(signedIn.user).includes(ADMIN_ROLE) && this.urls.link('/console'),
    });
  }

  @Get('login')
  async page(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const destination = this.detour.destination(request);
    const hasFailed = parameters.isInUrl('error');
    const maySkip = parameters.isInUrl('continue') && !parameters.isInUrl('again') && !hasFailed;
    if (maySkip && (await this.sessions.current(request))) {
      this.detour.finish(reply, destination);
      return;
    }
    const username = this.cookies.get(request, 'uaa_typed');
    if (username !== undefined) this.cookies.clear(reply, 'uaa_typed');
    await this.loginPage.show(reply, {
      destination,
      ...(hasFailed && { username, error: phrase('login.wrong') }),
    });
  }

  @Post('login')
  async login(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const content = this.forms.fromVisitor(request, 'login');
    if (!content)
      return this.loginPage.show(reply, {
        destination: this.detour.destination(request),
        refusal: expiredForm(),
        // Whether a new login was demanded is lost with the form.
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
          refusal:
            error instanceof PasswordExpired
              ? translatable(invalidRequest, 'ldap.passwordExpired')
              : toOAuthError(error, request.id),
        });
      if (!(error instanceof OAuthError) || error.code !== 'invalid_grant') throw error;
      // Spring's clients expect this redirect, and an address is no place for what may be a password.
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

/** A mistyped local name leads to the directory too, so its outage must leave the form in place. */
function isShownOnForm(error: unknown): boolean {
  if (error instanceof LdapOutage || error instanceof PasswordExpired) return true;
  return error instanceof OAuthError && (error.status === 429 || error.code === 'access_denied');
}
