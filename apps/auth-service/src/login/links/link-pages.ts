import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Pages } from '../pages/pages.js';
import { FormTokens } from '../sessions/form-tokens.js';
import type { LinkDetails } from './link.store.js';

export interface OpenedLink extends LinkDetails {
  readonly secret: string;
  readonly username: string;
}

@Injectable()
export class LinkPages {
  constructor(
    private readonly passwords: PasswordRules,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  askForPassword(reply: FastifyReply, link: OpenedLink, refusal?: OAuthError): void {
    const view = {
      title: phrase('setPassword.title'),
      ...this.formOf(reply, '/set-password', link),
      minLength: this.passwords.minLength,
      isRequired: link.kind === 'change-password',
      isRecovery: link.kind === 'recover',
    };
    this.pages.sendForm(reply, 'set-password', view, refusal);
  }

  askToVerify(reply: FastifyReply, link: OpenedLink, needsPassword: boolean, refusal?: OAuthError): void {
    const view = {
      title: phrase('verifyEmail.title'),
      ...this.formOf(reply, '/verify-email', link),
      email: link.email,
      needsPassword,
    };
    this.pages.sendForm(reply, 'verify-email', view, refusal);
  }

  /** The link is in a field of its own too, so that a form whose cookie is gone can be shown again. */
  private formOf(reply: FastifyReply, path: string, { secret, username }: OpenedLink): object {
    const csrf = this.forms.forVisitor(reply, { form: 'link', about: secret });
    return { action: this.urls.link(path), csrf, token: secret, username };
  }
}
