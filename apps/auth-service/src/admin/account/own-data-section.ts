import { accessDenied } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { UsersService } from '../../identity/accounts/users.service.js';
import { hasPassword } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { AccountSection } from '../../login/account/account-section.js';
import { PasswordConfirmation } from '../../login/account/password-confirmation.js';
import { SIGN_IN_AGAIN } from '../../login/account/security-actions.js';
import {
  type Actions,
  assertConfirmed,
  type Outcome,
  type Visit,
} from '../../login/account/signed-in-pages.js';
import { BrowserCookies } from '../../login/sessions/browser-cookies.js';
import { AccountSettings } from '../settings/admin-settings.js';
import { OwnData } from './own-data.js';

/** Lets users download their data and delete their account, on the account page. */
@Injectable()
@Implements(AccountSection)
export class OwnDataSection implements AccountSection {
  constructor(
    private readonly settings: AccountSettings,
    private readonly ownData: OwnData,
    private readonly users: UsersService,
    private readonly confirmation: PasswordConfirmation,
    private readonly cookies: BrowserCookies,
  ) {}

  view({ user }: Visit): object {
    return { mayDelete: this.settings.selfDelete, hasPassword: hasPassword(user) };
  }

  actions(reply: FastifyReply): Actions {
    return {
      download: async ({ actor, user }) => ({
        download: { name: 'account.json', content: await this.ownData.of(actor, user) },
      }),
      delete: (visit) => this.delete(visit, reply),
    };
  }

  private async delete(visit: Visit, reply: FastifyReply): Promise<Outcome> {
    if (!this.settings.selfDelete) throw accessDenied('Only an administrator can delete an account here');
    assertConfirmed(visit.parameters);
    if (hasPassword(visit.user)) await this.confirmation.assertCorrect(visit, reply.request);
    else if (!visit.isRecent) return SIGN_IN_AGAIN;
    await this.users.delete(visit.actor, visit.user.username);
    this.cookies.clear(reply, 'uaa_session');
    return { route: '/login?deleted' };
  }
}
