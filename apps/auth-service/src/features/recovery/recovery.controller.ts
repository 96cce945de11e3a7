import { Parameters } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { validEmail } from '../../identity/profiles/profile-fields.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { MailRequests, originOf } from '../../login/mail/mail-requests.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { RECOVER } from './recovery-mail.js';

const RecoveryRequested = defineEvent('recovery_requested', { audit: true });

@PageController('forgot-password')
export class RecoveryController {
  constructor(
    private readonly queue: MailQueue,
    private readonly mail: MailRequests,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
  ) {}

  @Get()
  page(@Res() reply: FastifyReply): void {
    this.assertOn();
    this.show(reply, this.detour.destination(reply.request));
  }

  @Post()
  async ask(@Res() reply: FastifyReply): Promise<void> {
    this.assertOn();
    const { request } = reply;
    const content = this.forms.fromVisitor(request, 'recover');
    const destination = content ? ownRoute(content.about) : this.detour.destination(request);
    try {
      if (!content) throw expiredForm();
      const to = validEmail(Parameters.of(request).get('email'));
      // Whose address it is, if anyone's, is looked up only after the answer.
      const letter = { kind: RECOVER, to, ...originOf(request, destination) };
      await this.mail.send({ address: request.ip }, letter, RecoveryRequested());
      this.pages.send(reply, 'check-mail', {
        title: phrase('checkMail.title'),
        isRecovery: true,
        login: this.detour.link('/login', destination),
      });
    } catch (error) {
      this.show(reply, destination, refusalOf(error));
    }
  }

  private show(reply: FastifyReply, destination: string | undefined, refusal?: OAuthError): void {
    const view = {
      title: phrase('recovery.title'),
      action: this.detour.link('/forgot-password', destination),
      csrf: this.forms.forVisitor(reply, { form: 'recover', about: destination }),
      login: this.detour.link('/login', destination),
      typed: refusal && Parameters.of(reply.request).pick(['email']),
    };
    this.pages.sendForm(reply, 'forgot-password', view, refusal);
  }

  private assertOn(): void {
    if (!this.queue.isOn)
      throw translatable((text) => new OAuthError(404, 'not_found', text), 'recovery.off');
  }
}
