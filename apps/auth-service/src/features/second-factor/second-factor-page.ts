import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Pages } from '../../login/pages/pages.js';
import { FormTokens } from '../../login/sessions/form-tokens.js';
import { onTheWayTo } from '../../login/sessions/login-detour.js';
import type { PendingSignIn } from '../../login/steps/pending-sign-ins.js';
import { FactorKinds, SECOND_FACTOR_PAGE } from './factor-kinds.js';
import { FactorStore } from './factor.store.js';

export const SECOND_FACTOR_FORM = 'second-factor';

/** The page that asks for a second factor. Each kind adds its part. */
@Injectable()
export class SecondFactorPage {
  constructor(
    private readonly kinds: FactorKinds,
    private readonly factors: FactorStore,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  async show(
    reply: FastifyReply,
    { user, chosenPassword }: PendingSignIn,
    destination: string | undefined,
    refusal?: OAuthError,
  ): Promise<void> {
    const factors = await this.factors.of(user);
    const owned = factors.map(({ kind }) => kind);
    const restart = onTheWayTo('/login?again', destination);
    const action = this.urls.link(onTheWayTo(SECOND_FACTOR_PAGE, destination));
    const prompts = this.kinds.all.map((kind) =>
      kind.prompt({ request: reply.request, hasOne: owned.includes(kind.name), action, restart }),
    );
    const fields = prompts.flatMap(({ codeField }) => codeField ?? []);
    const field = fields.find(({ label }) => label) ?? fields[0];
    const view = {
      ...prompts.reduce<object>((all, { values }) => ({ ...all, ...values }), {}),
      ...this.kinds.flagsFor(factors),
      title: phrase('secondFactor.title'),
      username: user.username,
      action,
      csrf: this.forms.forVisitor(reply, { form: SECOND_FACTOR_FORM }),
      setsPassword: chosenPassword !== undefined,
      isCodeFirst: field?.label !== undefined,
      codeLabel: field?.label ?? phrase('recoveryCodes.code'),
      codeHint: field?.hint,
      login: this.urls.link(restart),
    };
    const policy = prompts.flatMap((prompt) => prompt.policy ?? []).join('; ');
    this.pages.sendForm(reply, 'second-factor', view, refusal, policy);
  }
}
