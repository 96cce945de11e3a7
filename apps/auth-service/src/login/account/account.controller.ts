import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ADMIN_ROLE, authoritiesOf } from '../../identity/users/user.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { PageController } from '../pages/page-controller.js';
import { AccountSection } from './account-section.js';
import { SignedInPages } from './signed-in-pages.js';

/** The frame of the account page. Its content comes from each `AccountSection`. */
@PageController('account')
export class AccountController {
  constructor(
    private readonly pages: SignedInPages,
    private readonly implementations: Implementations,
  ) {}

  @All()
  account(@Res() reply: FastifyReply): Promise<void> {
    const sections = this.implementations.of(AccountSection);
    return this.pages.serve(reply, {
      template: 'account',
      view: async (visit) => {
        const view = {
          title: phrase('account.title'),
          username: visit.user.username,
          isAdmin: authoritiesOf(visit.user).includes(ADMIN_ROLE),
          isRecent: visit.isRecent,
        };
        for (const section of sections) Object.assign(view, await section.view(visit, reply.request));
        return view;
      },
      actions: Object.fromEntries(
        sections.flatMap((section) => Object.entries(section.actions?.(reply) ?? {})),
      ),
    });
  }
}
