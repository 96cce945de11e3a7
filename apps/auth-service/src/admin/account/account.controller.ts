import { accessDenied, invalidRequest } from '@nest-uaa/protocol';
import { All, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { UsersService } from '../../identity/accounts/users.service.js';
import { validEmail } from '../../identity/profiles/profile-fields.js';
import { isSameEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { hasPassword } from '../../identity/users/user.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import {
  assertConfirmed,
  done,
  type Outcome,
  SignedInPages,
  type Visit,
} from '../../login/account/signed-in-pages.js';
import { MailRequests } from '../../login/links/mail-requests.js';
import { PageController } from '../../login/pages/page-controller.js';
import { UserAuthenticator } from '../../login/passwords/user-authenticator.js';
import { BrowserCookies } from '../../login/sessions/browser-cookies.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { postedProfile } from '../pages/profile-form.js';
import { AccessAdmin } from '../services/access-admin.js';
import { AccountView } from './account-view.js';
import { OwnData } from './own-data.js';
import { SecuritySection, SIGN_IN_AGAIN } from './security-section.js';

@PageController('account')
export class AccountController {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly pages: SignedInPages,
    private readonly view: AccountView,
    private readonly users: UsersService,
    private readonly profiles: ProfileStore,
    private readonly authenticator: UserAuthenticator,
    private readonly sessions: Sessions,
    private readonly cookies: BrowserCookies,
    private readonly access: AccessAdmin,
    private readonly mail: MailRequests,
    private readonly security: SecuritySection,
    private readonly ownData: OwnData,
  ) {}

  @All()
  account(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    return this.pages.serve(reply, {
      template: 'account',
      view: (visit) => this.view.of(visit, request),
      actions: {
        ...this.security.actions(reply),
        profile: ({ actor, user, parameters }) =>
          done(
            this.users.editProfile(actor, user.username, postedProfile(parameters, this.view.editable)),
            phrase('profile.saved'),
          ),
        email: (visit) => this.askToVerify(visit, request),
        password: (visit) => done(this.changePassword(visit, reply), phrase('changePassword.done')),
        'end-session': ({ actor, user }, id) =>
          done(this.access.endSession(actor, user.username, id), phrase('sessions.ended')),
        withdraw: ({ actor, user }, clientId) =>
          done(this.access.withdraw(actor, { username: user.username, clientId }), phrase('apps.withdrawn')),
        download: async ({ actor, user }) => ({
          download: { name: 'account.json', content: await this.ownData.of(actor, user) },
        }),
        delete: (visit) => this.delete(visit, reply),
      },
    });
  }

  /** The address changes only when its link is opened. Whoever has it can reset the password, hence the recent sign-in. */
  private async askToVerify(visit: Visit, request: FastifyRequest): Promise<Outcome> {
    if (!this.view.hasSignedInLately(visit)) return SIGN_IN_AGAIN;
    const { actor, user, parameters } = visit;
    const [email, current] = [validEmail(parameters.get('email')), await this.profiles.of(user)];
    if (current.emailVerified && isSameEmail(current.email, email))
      throw translatable(invalidRequest, 'changeEmail.same');
    return done(this.mail.verification(request, actor, user, email), phrase('changeEmail.sent'));
  }

  private async changePassword(visit: Visit, reply: FastifyReply): Promise<void> {
    const { actor, user, session, authentication, parameters } = visit;
    const password = parameters.get('password');
    if (password !== parameters.get('again')) throw translatable(invalidRequest, 'changePassword.differ');
    await this.assertPassword(visit, reply.request);
    await this.sessions.renew(
      reply,
      session,
      await this.users.setPassword(actor, user.username, password, { isOwn: true }),
      authentication,
    );
  }

  private async delete(visit: Visit, reply: FastifyReply): Promise<Outcome> {
    if (!this.settings.selfDelete) throw accessDenied('Only an administrator can delete an account here');
    assertConfirmed(visit.parameters);
    if (hasPassword(visit.user)) await this.assertPassword(visit, reply.request);
    else if (!this.view.hasSignedInLately(visit)) return SIGN_IN_AGAIN;
    await this.users.delete(visit.actor, visit.user.username);
    this.cookies.clear(reply, 'uaa_session');
    return { route: '/login?deleted' };
  }

  private async assertPassword({ user, parameters }: Visit, request: FastifyRequest): Promise<void> {
    const origin = {
      address: request.ip,
      socket: request.socket,
      browser: this.cookies.get(request, 'uaa_browser'),
    };
    if (!(await this.authenticator.confirms(user, parameters.get('current') ?? '', origin)))
      throw translatable(invalidRequest, 'changePassword.wrongCurrent');
  }
}
