import { Parameters } from '@nest-uaa/platform';
import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { PASSKEY_POLICY, RelyingParty } from '../../features/passkeys/relying-party.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { displayName } from '../../identity/clients/client.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { MailQueue } from '../../infra/mail/mail-queue.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { Pages } from '../pages/pages.js';
import { FormTokens } from '../sessions/form-tokens.js';
import { LoginDetour, onTheWayTo } from '../sessions/login-detour.js';

interface LoginForm {
  readonly destination: string | undefined;
  readonly again?: boolean | undefined;
  readonly username?: string | undefined;
  readonly refusal?: OAuthError;
  readonly error?: Phrase | undefined;
}

/** The page with every first step. Each of them comes back here when it is refused. */
@Injectable()
export class LoginPage {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly mail: MailQueue,
    private readonly clients: ClientLookup,
    private readonly party: RelyingParty,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  async show(reply: FastifyReply, form: LoginForm): Promise<void> {
    const { request } = reply;
    const parameters = Parameters.of(request);
    const { destination, username, refusal, error, again = parameters.isInUrl('again') } = form;
    const clientId = new URLSearchParams(destination?.split('?')[1]).get('client_id');
    const client = clientId === null ? undefined : await this.clients.find(clientId);
    const onward = (path: string): string => onTheWayTo(again ? `${path}?again` : path, destination);
    const hasPasskeys = this.party.isHere(request);
    const view = {
      title: phrase('login.title'),
      action: this.urls.link('/login'),
      csrf: this.forms.forVisitor(reply, { form: 'login', about: destination, again }),
      clientName: client && displayName(client),
      signedOut: parameters.isInUrl('logout'),
      deleted: parameters.isInUrl('deleted'),
      signUp: this.settings.signUp && this.detour.link('/sign-up', destination),
      forgotPassword: this.mail.isOn && this.detour.link('/forgot-password', destination),
      passkey: hasPasskeys && this.urls.link('/passkey'),
      passkeyElsewhere: this.party.elsewhere(request, onward('/login')),
      upstreams: this.settings.upstreams.map(({ id, name }) => ({
        name,
        href: this.urls.link(onward(`/login/${id}`)),
      })),
      username,
      error,
    };
    this.pages.sendForm(reply, 'login', view, refusal, hasPasskeys ? PASSKEY_POLICY : undefined);
  }
}
