import { Parameters } from '@nest-uaa/platform';
import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { displayName } from '../../identity/clients/client.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { Pages } from '../pages/pages.js';
import { FormTokens } from '../sessions/form-tokens.js';
import { onTheWayTo } from '../sessions/login-detour.js';
import { SignInMethod } from './sign-in-method.js';

interface LoginForm {
  readonly destination: string | undefined;
  /** A new login is demanded, even of someone who is signed in. */
  readonly again?: boolean | undefined;
  readonly username?: string | undefined;
  readonly refusal?: OAuthError;
  readonly error?: Phrase | undefined;
}

/** The page with the password form and every other `SignInMethod`. Each of them shows it again to a visitor whom it refuses. */
@Injectable()
export class LoginPage {
  constructor(
    private readonly clients: ClientLookup,
    private readonly implementations: Implementations,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  async show(reply: FastifyReply, form: LoginForm): Promise<void> {
    const { request } = reply;
    const parameters = Parameters.of(request);
    const { destination, username, refusal, error, again = parameters.isInUrl('again') } = form;
    const clientId = new URLSearchParams(destination?.split('?')[1]).get('client_id');
    const client = clientId === null ? undefined : await this.clients.find(clientId);
    const routeTo = (path: string): string => onTheWayTo(again ? `${path}?again` : path, destination);
    const offers = this.implementations
      .of(SignInMethod)
      .map((method) => method.offer({ request, destination, routeTo }));
    const view = {
      ...Object.fromEntries(offers.flatMap(({ values }) => Object.entries(values))),
      title: phrase('login.title'),
      action: this.urls.link('/login'),
      csrf: this.forms.forVisitor(reply, { form: 'login', about: destination, again }),
      clientName: client && displayName(client),
      signedOut: parameters.isInUrl('logout'),
      deleted: parameters.isInUrl('deleted'),
      username,
      error,
    };
    const policy = offers.flatMap((offer) => offer.policy ?? []).join('; ');
    this.pages.sendForm(reply, 'login', view, refusal, policy || undefined);
  }
}
