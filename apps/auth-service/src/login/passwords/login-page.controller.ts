import { Parameters } from '@nest-uaa/platform';
import { Get, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ADMIN_ROLE, authoritiesOf } from '../../identity/users/user.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { PageController } from '../pages/page-controller.js';
import { Pages } from '../pages/pages.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { Sessions } from '../sessions/sessions.js';
import { LoginPage } from './login-page.js';

/** The login page, and the page on which a sign-in without a destination ends. */
@PageController()
export class LoginPageController {
  constructor(
    private readonly loginPage: LoginPage,
    private readonly sessions: Sessions,
    private readonly cookies: BrowserCookies,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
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
}
