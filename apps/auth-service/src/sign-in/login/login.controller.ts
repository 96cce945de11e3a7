import { Parameters } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../core/http/public-urls.js';
import { randomText } from '../../core/secrets/digest.js';
import { KNOWN_BROWSER_MS } from '../../core/throttle/throttle.js';
import { displayName } from '../../directory/clients/client.js';
import { ClientDirectory } from '../../directory/clients/client-directory.js';
import { ADMIN_ROLE, authoritiesOf } from '../../directory/users/user.js';
import { PageController } from '../pages/page-controller.js';
import { Pages } from '../pages/pages.js';
import { UserAuthenticator } from '../passwords/user-authenticator.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import { FormTokens } from '../sessions/form-tokens.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { Sessions } from '../sessions/sessions.js';

interface LoginForm {
  readonly destination: string | undefined;
  readonly error?: string | undefined;
  readonly status?: number;
}

@PageController()
export class LoginController {
  constructor(
    private readonly users: UserAuthenticator,
    private readonly clients: ClientDirectory,
    private readonly sessions: Sessions,
    private readonly cookies: BrowserCookies,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get()
  async home(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const signedIn = await this.sessions.current(request);
    if (!signedIn) return void reply.redirect(this.urls.link('/login'), 302);
    this.pages.send(reply, 'home', {
      title: 'Signed in',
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
    if (maySkip && (await this.sessions.current(request))) this.detour.finish(reply, destination);
    else
      await this.show(request, reply, {
        destination,
        error: hasFailed ? 'Wrong username or password.' : undefined,
      });
  }

  @Post('login')
  async login(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const content = this.forms.read(request, this.forms.visitorKey(request, reply));
    if (content?.form !== 'login') {
      const error = 'The form has expired. Please try again; cookies must be allowed.';
      return this.show(request, reply, { destination: this.detour.destination(request), error, status: 403 });
    }
    const parameters = Parameters.of(request);
    try {
      const browser = this.cookies.get(request, 'uaa_browser') ?? randomText();
      const { user } = await this.users.authenticate(
        parameters.get('username') ?? '',
        parameters.get('password') ?? '',
        { address: request.ip, browser },
      );
      await this.sessions.start(request, reply, user);
      this.cookies.set(reply, 'uaa_browser', browser, KNOWN_BROWSER_MS / 1000);
      this.detour.finish(reply, content.about);
    } catch (error) {
      if (error instanceof OAuthError && error.status === 429)
        return this.show(request, reply.headers(error.headers), {
          destination: content.about,
          error: error.message,
          status: 429,
        });
      if (!(error instanceof OAuthError) || error.code !== 'invalid_grant') throw error;
      const onward = content.about === undefined ? '' : `&continue=${encodeURIComponent(content.about)}`;
      void reply.redirect(this.urls.link(`/login?error${onward}`), 302);
    }
  }

  private async show(
    request: FastifyRequest,
    reply: FastifyReply,
    { destination, error, status }: LoginForm,
  ): Promise<void> {
    const clientId = new URLSearchParams(destination?.split('?')[1]).get('client_id');
    const client = clientId === null ? undefined : await this.clients.find(clientId);
    const view = {
      title: 'Sign in',
      action: this.urls.link('/login'),
      csrf: this.forms.create(this.forms.visitorKey(request, reply), { form: 'login', about: destination }),
      clientName: client && displayName(client),
      signedOut: Parameters.of(request).isInUrl('logout'),
      error,
    };
    this.pages.send(reply, 'login', view, { status });
  }
}
