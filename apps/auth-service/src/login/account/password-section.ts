import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { PasswordsService } from '../../identity/accounts/passwords.service.js';
import { signsInElsewhere } from '../../identity/users/user.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { SessionIssuer } from '../sessions/session-issuer.js';
import { AccountSection } from './account-section.js';
import { PasswordConfirmation } from './password-confirmation.js';
import { type Actions, done, type Visit } from './signed-in-pages.js';

/** The form that changes the password, on the account page. */
@Injectable()
@Implements(AccountSection)
export class PasswordSection implements AccountSection {
  constructor(
    private readonly passwords: PasswordsService,
    private readonly rules: PasswordRules,
    private readonly confirmation: PasswordConfirmation,
    private readonly sessions: SessionIssuer,
  ) {}

  view({ user }: Visit): object {
    return { hasOwnPassword: !signsInElsewhere(user), minLength: this.rules.minLength };
  }

  actions(reply: FastifyReply): Actions {
    return { password: (visit) => done(this.changePassword(visit, reply), phrase('changePassword.done')) };
  }

  private async changePassword(visit: Visit, reply: FastifyReply): Promise<void> {
    const { actor, user, session, authentication, parameters } = visit;
    const password = parameters.get('password');
    if (password !== parameters.get('again')) throw translatable(invalidRequest, 'changePassword.differ');
    await this.confirmation.assertCorrect(visit, reply.request);
    await this.sessions.renew(
      reply,
      session,
      await this.passwords.setPassword(actor, user.username, password, { isOwn: true }),
      authentication,
    );
  }
}
