import { Parameters } from '@nest-uaa/platform';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { isMultiFactor } from '../../identity/users/authentication.js';
import { LinkActions } from '../links/link-actions.js';
import { passwordLinks } from '../links/link-kind.js';
import { LinkPages } from '../links/link-pages.js';
import { AFTER_LINK, LinkVisits } from '../links/link-visits.js';
import { PageController } from '../pages/page-controller.js';
import { refusalOf } from '../pages/pages.js';
import { SignInSteps } from '../steps/sign-in-steps.js';

/** The page on which the holder of a link chooses a password. Only its form changes anything. */
@PageController('set-password')
export class SetPasswordController {
  constructor(
    private readonly visits: LinkVisits,
    private readonly actions: LinkActions,
    private readonly pages: LinkPages,
    private readonly steps: SignInSteps,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const link = await this.visits.open(reply, passwordLinks());
    if (link) this.pages.askForPassword(reply, link);
  }

  @Post()
  async setPassword(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const link = await this.visits.open(reply, passwordLinks());
    if (!link) return;
    try {
      this.visits.assertOwnForm(request);
      const chosenPassword = await this.actions.choosePassword(link, Parameters.of(request).get('password'));
      const [{ user, destination }, authentication] = [link, this.visits.authenticationBy(link)];
      // The second factor comes first, or whoever reads the user's mail could lock them out and sign them out everywhere.
      if (user.hasSecondFactor && !isMultiFactor(authentication.methods)) {
        await this.steps.beforePassword(reply, { user, authentication, chosenPassword }, destination);
        return;
      }
      const changed = await this.actions.setPassword(chosenPassword, request.ip);
      // The time is read again, because the new password has ended every earlier sign-in.
      const proof = { user: changed, authentication: this.visits.authenticationBy(link) };
      await this.steps.after(reply, proof, destination, { how: AFTER_LINK });
    } catch (error) {
      this.pages.askForPassword(reply, link, refusalOf(error));
    }
  }
}
