import { Parameters } from '@nest-uaa/platform';
import { Get, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { isMultiFactor } from '../../identity/users/authentication.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages } from '../../login/pages/pages.js';
import { FormTokens, staleForm } from '../../login/sessions/form-tokens.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import type { SignedIn } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { Consent } from '../consent/consent.js';
import { DeviceApproval } from './device-approval.js';

const TITLE = phrase('device.title');

@PageController('device')
export class DevicePageController {
  constructor(
    private readonly approval: DeviceApproval,
    private readonly consent: Consent,
    private readonly sessions: Sessions,
    private readonly detour: LoginDetour,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get()
  async entry(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const typed = Parameters.of(request).get('user_code')?.slice(0, 20).toWellFormed();
    const signedIn = await this.sessions.current(request);
    if (signedIn) this.askForCode(reply, signedIn, typed);
    else this.detour.begin(reply, typed ? `/device?user_code=${encodeURIComponent(typed)}` : '/device');
  }

  /** The user is always asked, whatever was approved before: the code may be a stranger's (RFC 8628 §5.4). */
  @Post()
  async submit(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const form = Parameters.of(request);
    const signedIn = await this.sessions.current(request);
    const content = this.forms.read(request, signedIn?.session.formKey);
    if (!signedIn || !content) throw staleForm();
    const isAnswer = content.form === 'device-consent';
    const typed = (isAnswer ? content.about : form.get('user_code')) ?? '';
    const device = await this.approval.find(typed, signedIn, request.ip);
    if (device?.client.requiresMfa && !isMultiFactor(signedIn.authentication.methods))
      return void reply.redirect(
        this.detour.link(this.detour.factorPage('addFactor'), `/device?user_code=${device.userCode}`),
        303,
      );
    if (device) {
      const { session } = signedIn;
      const question = await this.consent.question(signedIn, device.client, device.scope, device.resource);
      const view = { title: TITLE, ...this.consent.view(question) };
      if (!isAnswer) {
        const csrf = this.forms.create(session.formKey, { form: 'device-consent', about: device.userCode });
        this.pages.send(reply, 'device-consent', {
          ...view,
          csrf,
          userCode: device.userCode,
          action: this.urls.link('/device'),
        });
        return;
      }
      // A denial is about this one device, which may be a stranger's, so the user's other devices keep their tokens.
      const approved = this.consent.approvedIn(question, form);
      await this.consent.record(question, approved);
      if (await this.approval.answer(device, signedIn, question, approved)) {
        this.pages.send(reply, 'device-done', { ...view, isApproved: approved.length > 0 });
        return;
      }
    }
    this.askForCode(reply, signedIn, typed, phrase('device.wrongCode'));
  }

  private askForCode(
    reply: FastifyReply,
    { session }: SignedIn,
    userCode: string | undefined,
    error?: Phrase,
  ): void {
    const view = {
      title: TITLE,
      userCode,
      error,
      action: this.urls.link('/device'),
      csrf: this.forms.create(session.formKey, { form: 'device' }),
    };
    this.pages.send(reply, 'device', view, { status: error ? 400 : 200 });
  }
}
