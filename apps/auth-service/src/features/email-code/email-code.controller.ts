import { Parameters } from '@nest-uaa/platform';
import { Clock, type OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { validEmail } from '../../identity/profiles/profile-fields.js';
import { originOf } from '../../login/mail/mail-requests.js';
import { PageController } from '../../login/pages/page-controller.js';
import { refusalOf } from '../../login/pages/pages.js';
import { FormTokens } from '../../login/sessions/form-tokens.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import { CodeChecks, deadCode } from './code-checks.js';
import { CodePages, FORM, PAGE } from './code-pages.js';
import { askedAt, type CodeRequest, isOpen } from './code-request.store.js';
import { CodeRequests } from './code-requests.js';

/** For `amr`. It is not `otp`, which stands for an authenticator app. */
const METHOD = 'email';

@PageController(PAGE)
export class EmailCodeController {
  constructor(
    private readonly requests: CodeRequests,
    private readonly checks: CodeChecks,
    private readonly pages: CodePages,
    private readonly forms: FormTokens,
    private readonly steps: SignInSteps,
    private readonly sessions: Sessions,
    private readonly clock: Clock,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const id = Parameters.of(reply.request).get('request');
    if (id === undefined) this.pages.askForAddress(reply);
    else await this.show(reply, id);
  }

  @Post()
  submit(@Res() reply: FastifyReply): Promise<void> {
    const id = Parameters.of(reply.request).get('request');
    return id === undefined ? this.ask(reply) : this.signIn(reply, id);
  }

  private async ask(reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const typed = Parameters.of(request).get('email');
    try {
      const browserKey = this.forms.browserKeyFor(request, FORM);
      const origin = originOf(request, this.pages.destination(request));
      const id = await this.requests.ask(validEmail(typed), browserKey, origin);
      this.pages.redirectToCode(reply, id);
    } catch (error) {
      const refusal = refusalOf(error);
      // Someone who is refused a new code can still use the one that they have.
      const earlier = await this.requests.findByAddress(typed ?? '', this.forms.browserKeyOf(request));
      if (earlier && isOpen(earlier)) this.pages.askForCode(reply, earlier, refusal);
      else this.pages.askForAddress(reply, typed, refusal);
    }
  }

  private async signIn(reply: FastifyReply, id: string): Promise<void> {
    const { request } = reply;
    try {
      const asked = await this.requests.find(id, this.forms.browserKeyFor(request, FORM));
      if (!asked) throw deadCode();
      const typed = Parameters.of(request).get('code') ?? '';
      const user = await this.checks.spend(asked, typed, request.ip);
      const authentication = { methods: [METHOD], at: this.clock.now() };
      await this.steps.after(reply, { user, authentication }, this.pages.destination(request));
    } catch (error) {
      await this.show(reply, id, refusalOf(error));
    }
  }

  /** Asks for the code while it can be used, and otherwise offers a new one. */
  private async show(reply: FastifyReply, id: string, refusal?: OAuthError): Promise<void> {
    const { request } = reply;
    const asked = await this.requests.find(id, this.forms.browserKeyOf(request));
    if (asked && isOpen(asked)) this.pages.askForCode(reply, asked, refusal);
    else if (asked && (await this.hasSignedIn(request, asked))) this.pages.leave(reply);
    else this.pages.askForAddress(reply, asked?.email, refusal ?? deadCode());
  }

  /** After Back, or in a second tab, the code has signed this browser in already. */
  private async hasSignedIn(request: FastifyRequest, asked: CodeRequest): Promise<boolean> {
    const signedIn = asked.is_used ? await this.sessions.current(request) : undefined;
    return signedIn?.user.username === asked.username && signedIn.authentication.at >= askedAt(asked);
  }
}
