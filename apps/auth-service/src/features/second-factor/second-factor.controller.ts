import { Parameters, sendJson } from '@nest-uaa/platform';
import { Clock, invalidRequest, type OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { withSecondFactor } from '../../identity/users/authentication.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { LinkActions } from '../../login/links/link-actions.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { LoginPage } from '../../login/passwords/login-page.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginDetour, onTheWayTo } from '../../login/sessions/login-detour.js';
import { type PendingSignIn, PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { Passkeys } from '../passkeys/passkeys.js';
import { PASSKEY_POLICY, RelyingParty } from '../passkeys/relying-party.js';
import { OneTimeCodes, wrongCode } from '../totp/one-time-codes.js';
import { SECOND_FACTOR_PAGE } from './factor-kinds.js';
import { FactorStore } from './factor.store.js';

const FORM = 'second-factor';

/** The step after a password, a mailed link or a provider: a code or a passkey. */
@PageController(SECOND_FACTOR_PAGE)
export class SecondFactorController {
  constructor(
    private readonly pending: PendingSignIns,
    private readonly steps: SignInSteps,
    private readonly actions: LinkActions,
    private readonly codes: OneTimeCodes,
    private readonly passkeys: Passkeys,
    private readonly party: RelyingParty,
    private readonly factors: FactorStore,
    private readonly loginPage: LoginPage,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const destination = this.detour.destination(reply.request);
    const pending = await this.pending.current(reply.request);
    if (pending) await this.show(reply, pending, destination);
    else void reply.redirect(this.detour.link('/login', destination), 302);
  }

  @Post('options')
  async options(@Res() reply: FastifyReply): Promise<void> {
    const pending = await this.pending.current(reply.request);
    if (!pending || !this.forms.fromVisitor(reply.request, FORM)) throw expiredForm();
    sendJson(reply, await this.passkeys.optionsToSignIn(pending.formKey, pending.user));
  }

  @Post()
  async answer(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const destination = this.detour.destination(request);
    const pending = await this.pending.current(request);
    if (!pending) {
      const refusal = translatable(invalidRequest, 'login.tooSlow');
      return this.loginPage.show(reply, { destination, refusal, again: true });
    }
    try {
      if (!this.forms.fromVisitor(request, FORM)) throw expiredForm();
      const methods = withSecondFactor(pending.authentication.methods, await this.shownIn(request, pending));
      const authentication = { ...pending.authentication, methods, at: this.clock.now() };
      const { chosenPassword } = pending;
      const user = chosenPassword ? await this.actions.setPassword(chosenPassword, request.ip) : pending.user;
      await this.steps.after(reply, { user, authentication }, destination);
    } catch (error) {
      await this.show(reply, pending, destination, refusalOf(error));
    }
  }

  /** Returns the method. */
  private async shownIn(request: FastifyRequest, { user, formKey }: PendingSignIn): Promise<string> {
    const [{ credential: json, code = '' }, address] = [
      Parameters.of(request).pick(['credential', 'code']),
      request.ip,
    ];
    if (json !== undefined)
      return (await this.passkeys.signedBy({ json, holder: formKey, address }, user)).method;
    if (await this.codes.accepts(user, code, { address })) return 'otp';
    throw wrongCode();
  }

  private async show(
    reply: FastifyReply,
    { user, chosenPassword }: PendingSignIn,
    destination: string | undefined,
    refusal?: OAuthError,
  ): Promise<void> {
    const kinds = (await this.factors.of(user)).map(({ kind }) => kind);
    const again = onTheWayTo('/login?again', destination);
    const action = this.detour.link(SECOND_FACTOR_PAGE, destination);
    const hasPasskey = kinds.includes('passkey');
    const view = {
      title: phrase('secondFactor.title'),
      username: user.username,
      action,
      csrf: this.forms.forVisitor(reply, { form: FORM }),
      setsPassword: chosenPassword !== undefined,
      hasApp: kinds.includes('totp'),
      passkey: hasPasskey && this.party.isHere(reply.request) && action,
      passkeyElsewhere: hasPasskey && this.party.elsewhere(reply.request, again),
      login: this.urls.link(again),
    };
    this.pages.sendForm(reply, 'second-factor', view, refusal, view.passkey ? PASSKEY_POLICY : undefined);
  }
}
