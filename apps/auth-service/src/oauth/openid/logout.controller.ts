import { Parameters } from '@nest-uaa/platform';
import { Get, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages } from '../../login/pages/pages.js';
import { FormTokens, staleForm } from '../../login/sessions/form-tokens.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { SignOut } from '../../login/sessions/sign-out.js';
import { LogoutRequestReader } from './logout-request-reader.js';

const CLIENT_PARAMETERS = ['id_token_hint', 'client_id', 'post_logout_redirect_uri', 'state'];

/** Signing out, by the user or at a client's request (OpenID Connect RP-Initiated Logout). */
@PageController('logout')
export class LogoutController {
  constructor(
    private readonly sessions: Sessions,
    private readonly signOut: SignOut,
    private readonly requests: LogoutRequestReader,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get()
  async request(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const { destination, named } = await this.requests.read(Parameters.of(request));
    const signedIn = await this.sessions.live(request);
    // Any site can link here, so the user is asked unless the request has an ID token of this very session.
    if (signedIn && named?.id !== signedIn.session.id) {
      this.pages.send(reply, 'logout', {
        title: phrase('logout.title'),
        username: signedIn.user.username,
        action: this.urls.link('/logout'),
        home: this.urls.link('/'),
        csrf: this.forms.create(signedIn.session.formKey, {
          form: 'logout',
          about: destination,
          ends: named,
        }),
      });
      return;
    }
    await this.signOut.end(reply, named);
    this.leave(reply, destination);
  }

  @Post()
  async confirm(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const fromClient = new URLSearchParams(Parameters.of(request).pick(CLIENT_PARAMETERS));
    // A client's own POST comes without our cookie, which a GET brings along.
    if (fromClient.size > 0) {
      this.pages.redirect(reply, this.urls.beside(request, `/logout?${fromClient.toString()}`), 303);
      return;
    }
    const signedIn = await this.sessions.live(request);
    const last = await this.sessions.last(request);
    const content = this.forms.read(request, last && 'formKey' in last ? last.formKey : undefined);
    if (signedIn && !content) throw staleForm();
    await this.signOut.end(reply, content?.ends);
    this.leave(reply, content?.form === 'logout' ? content.about : undefined);
  }

  private leave(reply: FastifyReply, destination: string | undefined): void {
    this.pages.redirect(reply, destination ?? this.urls.link('/login?logout'), 302);
  }
}
