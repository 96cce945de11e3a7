import { Parameters } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { hasPassword } from '../../identity/users/user.js';
import { translatable } from '../../infra/messages/phrase.js';
import { LinkActions } from '../links/link-actions.js';
import { LinkPages } from '../links/link-pages.js';
import { AFTER_LINK, LinkVisits } from '../links/link-visits.js';
import type { Link } from '../links/link.store.js';
import { VERIFICATION_LINK } from '../mail/verification-mail.js';
import { PageController } from '../pages/page-controller.js';
import { refusalOf } from '../pages/pages.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { Sessions } from '../sessions/sessions.js';
import { SignInSteps } from '../steps/sign-in-steps.js';
import { PasswordConfirmation } from './password-confirmation.js';

/** The page that the link in a verification mail opens. Only its form changes anything. */
@PageController('verify-email')
export class VerifyEmailController {
  constructor(
    private readonly visits: LinkVisits,
    private readonly actions: LinkActions,
    private readonly pages: LinkPages,
    private readonly steps: SignInSteps,
    private readonly confirmation: PasswordConfirmation,
    private readonly sessions: Sessions,
    private readonly detour: LoginDetour,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const link = await this.visits.open(reply, [VERIFICATION_LINK]);
    if (!link) return;
    const isSignedIn = await this.isSignedInFor(reply.request, link);
    if (isSignedIn || hasPassword(link.user)) this.pages.askToVerify(reply, link, !isSignedIn);
    else this.detour.begin(reply, `${link.kind.page}?token=${link.secret}`, { again: true });
  }

  /** The link alone is not enough, or a click by the owner of the address would verify it for a stranger's account. */
  @Post()
  async verify(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const link = await this.visits.open(reply, [VERIFICATION_LINK]);
    if (!link) return;
    const isSignedIn = await this.isSignedInFor(request, link);
    try {
      this.visits.assertOwnForm(request);
      if (
        !isSignedIn &&
        !(await this.confirmation.isCorrect(link.user, Parameters.of(request).get('password'), request))
      )
        throw translatable(invalidRequest, 'password.wrong');
      const user = await this.actions.verifyEmail(link, request.ip);
      const destination = link.destination ?? '/account';
      const proof = { user, authentication: this.visits.authenticationBy(link) };
      if (isSignedIn) this.detour.finish(reply, destination);
      else await this.steps.after(reply, proof, destination, { how: AFTER_LINK });
    } catch (error) {
      this.pages.askToVerify(reply, link, !isSignedIn, refusalOf(error));
    }
  }

  private async isSignedInFor(request: FastifyRequest, { user }: Link): Promise<boolean> {
    return (await this.sessions.current(request))?.user.id === user.id;
  }
}
