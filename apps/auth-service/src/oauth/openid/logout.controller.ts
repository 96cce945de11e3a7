import { Parameters } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { Get, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { isRegisteredUri, withParameters } from '../../identity/clients/redirect-uri.js';
import { UserStore } from '../../identity/users/user.store.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages } from '../../login/pages/pages.js';
import { FormTokens, staleForm } from '../../login/sessions/form-tokens.js';
import type { SessionKey } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { type IdTokenHint, IdTokens } from '../../tokens/issuing/id-tokens.js';

const CLIENT_PARAMETERS = ['id_token_hint', 'client_id', 'post_logout_redirect_uri', 'state'];

/** Signing out, by the user or at a client's request (OpenID Connect RP-Initiated Logout). */
@PageController('logout')
export class LogoutController {
  constructor(
    private readonly sessions: Sessions,
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly idTokens: IdTokens,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get()
  async request(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const hint = await this.hintIn(parameters);
    const destination = await this.destination(parameters, hint);
    const named = await this.sessionIn(hint);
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
    await this.sessions.end(reply, named);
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
    await this.sessions.end(reply, content?.ends);
    this.leave(reply, content?.form === 'logout' ? content.about : undefined);
  }

  private leave(reply: FastifyReply, destination: string | undefined): void {
    this.pages.redirect(reply, destination ?? this.urls.link('/login?logout'), 302);
  }

  private async hintIn(parameters: Parameters): Promise<IdTokenHint | undefined> {
    const idToken = parameters.get('id_token_hint');
    if (idToken === undefined) return undefined;
    const hint = await this.idTokens.readHint(idToken);
    if (!hint) throw invalidRequest('id_token_hint is not an ID token of this server');
    if ((parameters.get('client_id') ?? hint.clientId) !== hint.clientId)
      throw invalidRequest('id_token_hint belongs to another client');
    return hint;
  }

  private async sessionIn(hint: IdTokenHint | undefined): Promise<SessionKey | undefined> {
    if (hint?.sessionId === undefined) return undefined;
    const user = await this.users.findBySubject(hint.subject);
    return user && { id: hint.sessionId, userId: user.id };
  }

  private async destination(
    parameters: Parameters,
    hint: IdTokenHint | undefined,
  ): Promise<string | undefined> {
    const uri = parameters.get('post_logout_redirect_uri');
    if (uri === undefined) return undefined;
    const client = await this.clients.find(hint?.clientId ?? parameters.get('client_id') ?? '');
    // Anyone can register a client with any redirect URI, which would make this an open redirector.
    if (
      !client ||
      client.isSelfRegistered ||
      !isRegisteredUri(uri, [...client.postLogoutRedirectUris, ...client.redirectUris])
    ) {
      throw invalidRequest('post_logout_redirect_uri is not registered for this client');
    }
    return withParameters(uri, 'query', { state: parameters.get('state') });
  }
}
