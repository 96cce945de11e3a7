import { Parameters } from '@nest-uaa/platform';
import type { OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { type Enrollee, Enrollees, Enrolment } from '../second-factor/index.js';
import { NewAppSecrets } from './new-app-secrets.js';
import { OneTimeCodes, SECRET } from './one-time-codes.js';
import { qrCodeOf } from './qr-code.js';
import { ADD_APP_PAGE } from './totp-kind.js';

const FORM = 'add-app';

/** The new secret travels in the form's token, and is stored only once a first code confirms it. */
@PageController(ADD_APP_PAGE)
export class AddAppController {
  constructor(
    private readonly enrollees: Enrollees,
    private readonly enrolment: Enrolment,
    private readonly codes: OneTimeCodes,
    private readonly secrets: NewAppSecrets,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const enrollee = await this.enrollees.of(reply.request);
    if (enrollee) await this.show(reply, enrollee, await this.secrets.for(reply, enrollee));
    else this.enrollees.askToSignIn(reply, ADD_APP_PAGE);
  }

  @Post()
  async confirm(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const enrollee = await this.enrollees.of(request);
    if (!enrollee) {
      this.enrollees.askToSignIn(reply, ADD_APP_PAGE);
      return;
    }
    const { form, about: secret = '' } = this.forms.read(request, enrollee.formKey) ?? {};
    if (form !== FORM || !SECRET.test(secret))
      return this.show(reply, enrollee, await this.secrets.for(reply, enrollee), expiredForm());
    // A reload of the next page posts this form again.
    if (await this.codes.isEnrolled(enrollee.user, secret))
      return void reply.redirect(this.urls.link(enrollee.destination ?? '/account'), 303);
    try {
      const factor = await this.codes.confirmed(
        enrollee.user,
        secret,
        Parameters.of(request).get('code') ?? '',
      );
      this.secrets.forget(reply);
      await this.enrolment.finish(reply, enrollee, factor, 'otp');
    } catch (error) {
      await this.show(reply, enrollee, secret, refusalOf(error));
    }
  }

  private async show(
    reply: FastifyReply,
    enrollee: Enrollee,
    secret: string,
    refusal?: OAuthError,
  ): Promise<void> {
    const { user, formKey } = enrollee;
    const uri = await this.codes.uriFor(user, secret);
    const view = {
      title: phrase('totp.title'),
      ...this.enrolment.viewOf(reply.request, enrollee, ADD_APP_PAGE),
      csrf: this.forms.create(formKey, { form: FORM, about: secret }),
      uri,
      qr: await qrCodeOf(uri),
      key: secret.replace(/.{4}(?=.)/g, '$& '),
      replaces: (await this.codes.factorOf(user)) !== undefined,
    };
    this.pages.sendForm(reply, 'add-app', view, refusal);
  }
}
