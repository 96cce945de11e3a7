import { Parameters, sendJson } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { phrase } from '../../infra/messages/phrase.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { type Enrollee, Enrollees, Enrolment, validFactorName } from '../second-factor/index.js';
import { ADD_PASSKEY_PAGE } from './passkey-kind.js';
import { Passkeys } from './passkeys.js';
import { PASSKEY_POLICY, RelyingParty } from './relying-party.js';

const FORM = 'add-passkey';

@PageController(ADD_PASSKEY_PAGE)
export class AddPasskeyController {
  constructor(
    private readonly enrollees: Enrollees,
    private readonly enrolment: Enrolment,
    private readonly passkeys: Passkeys,
    private readonly party: RelyingParty,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    if (!this.party.url) throw new OAuthError(404, 'not_found', 'Passkeys cannot be used here');
    const elsewhere = this.party.elsewhere(reply.request, ADD_PASSKEY_PAGE);
    if (elsewhere) return void reply.redirect(elsewhere, 302);
    const enrollee = await this.enrollees.of(reply.request);
    if (enrollee) this.show(reply, enrollee);
    else this.enrollees.askToSignIn(reply, ADD_PASSKEY_PAGE);
  }

  @Post('options')
  async options(@Res() reply: FastifyReply): Promise<void> {
    const enrollee = await this.enrollees.of(reply.request);
    if (!enrollee) throw expiredForm();
    // The name is checked first, or the device would keep a passkey that we then refuse.
    this.nameIn(reply.request, enrollee);
    sendJson(reply, await this.passkeys.optionsToCreate(enrollee.user, enrollee.formKey));
  }

  @Post()
  async add(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const enrollee = await this.enrollees.of(request);
    if (!enrollee) {
      this.enrollees.askToSignIn(reply, ADD_PASSKEY_PAGE);
      return;
    }
    try {
      const json = Parameters.of(request).get('credential') ?? '';
      const answer = { json, browserKey: enrollee.formKey, address: request.ip };
      const { factor, method } = await this.passkeys.created(
        enrollee.user,
        this.nameIn(request, enrollee),
        answer,
      );
      await this.enrolment.finish(reply, enrollee, factor, method);
    } catch (error) {
      this.show(reply, enrollee, refusalOf(error));
    }
  }

  private nameIn(request: FastifyRequest, { formKey }: Enrollee): string {
    if (this.forms.read(request, formKey)?.form !== FORM) throw expiredForm();
    return validFactorName(Parameters.of(request).get('name'));
  }

  private show(reply: FastifyReply, enrollee: Enrollee, refusal?: OAuthError): void {
    const view = {
      title: phrase('passkey.add'),
      ...this.enrolment.viewOf(reply.request, enrollee, ADD_PASSKEY_PAGE),
      csrf: this.forms.create(enrollee.formKey, { form: FORM }),
      typedName: refusal && Parameters.of(reply.request).get('name'),
    };
    this.pages.sendForm(reply, 'add-passkey', view, refusal, PASSKEY_POLICY);
  }
}
