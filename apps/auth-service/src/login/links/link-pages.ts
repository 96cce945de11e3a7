import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { Pages } from '../pages/pages.js';
import { FormTokens } from '../sessions/form-tokens.js';
import { LoginDetour } from '../sessions/login-detour.js';
import type { PageLink, PasswordLink } from './link-kind.js';
import { deadLink } from './link.store.js';
import { PasswordHelp } from './password-help.js';

interface OpenedLink<Kind extends PageLink> {
  readonly kind: Kind;
  readonly secret: string;
  readonly username: string;
  readonly email?: string | undefined;
}

/** The pages that links open. */
@Injectable()
export class LinkPages {
  constructor(
    private readonly passwords: PasswordRules,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
    private readonly detour: LoginDetour,
    private readonly implementations: Implementations,
  ) {}

  askForPassword(reply: FastifyReply, link: OpenedLink<PasswordLink>, refusal?: OAuthError): void {
    const view = {
      title: phrase('setPassword.title'),
      ...this.formOf(reply, link),
      minLength: this.passwords.minLength,
      ...link.kind.view,
    };
    this.pages.sendForm(reply, 'set-password', view, refusal);
  }

  askToVerify(
    reply: FastifyReply,
    link: OpenedLink<PageLink>,
    needsPassword: boolean,
    refusal?: OAuthError,
  ): void {
    const view = {
      title: phrase('verifyEmail.title'),
      ...this.formOf(reply, link),
      email: link.email,
      needsPassword,
    };
    this.pages.sendForm(reply, 'verify-email', view, refusal);
  }

  sayDead(reply: FastifyReply): void {
    const destination = this.detour.destination(reply.request);
    const [help] = this.implementations.of(PasswordHelp);
    const view = {
      title: phrase('links.deadTitle'),
      login: this.detour.link('/login', destination),
      forgotPassword: help?.isOn && this.detour.link(help.page, destination),
    };
    this.pages.sendForm(reply, 'dead-link', view, deadLink());
  }

  /** The secret is in a field of its own too, so that a form whose cookie is gone can be shown again. */
  private formOf(reply: FastifyReply, { kind, secret, username }: OpenedLink<PageLink>): object {
    const csrf = this.forms.forVisitor(reply, { form: 'link', about: secret });
    return { action: this.urls.link(kind.page), csrf, token: secret, username };
  }
}
