import { sendJson } from '@nest-uaa/platform';
import { Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PageController } from '../../login/pages/page-controller.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { SECOND_FACTOR_FORM, SECOND_FACTOR_PAGE } from '../second-factor/index.js';
import { Passkeys } from './passkeys.js';

/** Gives the script on the second-factor page its challenge. */
@PageController(SECOND_FACTOR_PAGE)
export class PasskeySecondStepController {
  constructor(
    private readonly passkeys: Passkeys,
    private readonly pending: PendingSignIns,
    private readonly forms: FormTokens,
  ) {}

  @Post('options')
  async options(@Res() reply: FastifyReply): Promise<void> {
    const pending = await this.pending.current(reply.request);
    if (!pending || !this.forms.fromVisitor(reply.request, SECOND_FACTOR_FORM)) throw expiredForm();
    sendJson(reply, await this.passkeys.optionsToSignIn(pending.formKey, pending.user));
  }
}
