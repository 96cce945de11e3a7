import { Parameters } from '@nest-uaa/platform';
import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { phrase } from '../../infra/messages/phrase.js';
import { Pages, type View } from '../../login/pages/pages.js';
import { FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import type { CodeRequest } from './code-request.store.js';

export const PAGE = '/login/email';
export const FORM = 'email-code';
const POLICY = "script-src 'self'";

/** The two steps: the address, and then the code. */
@Injectable()
export class CodePages {
  constructor(
    private readonly pages: Pages,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
  ) {}

  askForAddress(reply: FastifyReply, email?: string, refusal?: OAuthError): void {
    const view = { ...this.common(reply), title: phrase('emailCode.title'), email };
    this.pages.sendForm(reply, 'email-code-address', view, refusal, POLICY);
  }

  /** The second step has an address of its own, so that reloading it mails nothing. */
  redirectToCode(reply: FastifyReply, id: string): void {
    this.pages.redirect(reply, this.linkToCode(reply, id), 303);
  }

  askForCode(reply: FastifyReply, { id, email }: CodeRequest, refusal?: OAuthError): void {
    const view = {
      ...this.common(reply),
      title: phrase('checkMail.title'),
      action: this.linkToCode(reply, id),
      email,
    };
    this.pages.sendForm(reply, 'email-code', view, refusal, POLICY);
  }

  /** For a code that has done its work already. */
  leave(reply: FastifyReply): void {
    this.detour.finish(reply, this.destination(reply.request));
  }

  destination(request: FastifyRequest): string | undefined {
    return this.detour.destination(request);
  }

  private common(reply: FastifyReply): Omit<View, 'title'> {
    return {
      csrf: this.forms.forVisitor(reply, { form: FORM }),
      firstStep: this.link(reply, PAGE),
      login: this.link(reply, '/login'),
    };
  }

  private linkToCode(reply: FastifyReply, id: string): string {
    return this.link(reply, `${PAGE}?request=${id}`);
  }

  /** Each address carries the destination and the demand for a new login, so that tabs keep their own. */
  private link({ request }: FastifyReply, route: string): string {
    const again = Parameters.of(request).isInUrl('again') ? `${route.includes('?') ? '&' : '?'}again` : '';
    return this.detour.link(route + again, this.destination(request));
  }
}
