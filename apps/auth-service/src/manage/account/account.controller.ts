import type { PageView } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { displayName } from '../../directory/clients/client.js';
import { ClientDirectory } from '../../directory/clients/client-directory.js';
import { ADMIN_ROLE, authoritiesOf } from '../../directory/users/user.js';
import { UsersService } from '../../directory/users/users.service.js';
import { PageController } from '../../sign-in/pages/page-controller.js';
import { UserAuthenticator } from '../../sign-in/passwords/user-authenticator.js';
import { BrowserCookies } from '../../sign-in/sessions/browser-cookies.js';
import { Sessions } from '../../sign-in/sessions/sessions.js';
import { AccessAdmin } from '../admin/access-admin.js';
import { done, SignedInPages, type Visit } from '../pages/signed-in-pages.js';
import { browserName, shortTime, table } from '../pages/table.js';
import type { ManageSettings } from '../settings/manage-settings.js';

@PageController('account')
export class AccountController {
  constructor(
    @InjectSettings() private readonly settings: ManageSettings,
    private readonly pages: SignedInPages,
    private readonly users: UsersService,
    private readonly authenticator: UserAuthenticator,
    private readonly sessions: Sessions,
    private readonly cookies: BrowserCookies,
    private readonly access: AccessAdmin,
    private readonly clients: ClientDirectory,
  ) {}

  @All()
  account(@Res() reply: FastifyReply): Promise<void> {
    return this.pages.serve(reply, {
      template: 'account',
      view: (visit) => this.view(visit),
      actions: {
        password: (visit) =>
          done(
            this.changePassword(visit, reply),
            'Your password is changed, and your other sign-ins have ended.',
          ),
        'end-session': ({ actor, user }, id) =>
          done(this.access.endSession(actor, user.username, id), 'The session has ended.'),
        withdraw: ({ actor, user }, clientId) =>
          done(
            this.access.withdraw(actor, { username: user.username, clientId }),
            'The app no longer has access.',
          ),
      },
    });
  }

  private async changePassword(
    { actor, user, session, parameters }: Visit,
    reply: FastifyReply,
  ): Promise<void> {
    const password = parameters.get('password');
    if (password !== parameters.get('again')) throw invalidRequest('The two new passwords differ.');
    const origin = { address: reply.request.ip, browser: this.cookies.get(reply.request, 'uaa_browser') };
    if (!(await this.authenticator.confirms(user, parameters.get('current') ?? '', origin)))
      throw invalidRequest('The current password is wrong.');
    await this.sessions.renew(reply, session, await this.users.setPassword(actor, user.username, password));
  }

  private async view({ user, session }: Visit): Promise<PageView> {
    const sessions = await this.access.sessions(user.username, { limit: 200 });
    const clientIds = await this.access.appsOf(user);
    const apps = (await this.clients.findEach(clientIds)).flatMap((client) => client ?? []);
    return {
      title: 'Your account',
      isAdmin: authoritiesOf(user).includes(ADMIN_ROLE),
      minLength: this.settings.passwordMinLength,
      sessions: table(
        sessions.items,
        {
          Browser: ({ userAgent }) => browserName(userAgent),
          Address: ({ address }) => address,
          'Since (UTC)': ({ signedInAt }) => shortTime(signedInAt),
          Action: ({ id }) =>
            id === session.id
              ? { text: 'This browser', tone: 'good' }
              : { text: 'End', button: { action: 'end-session', target: id } },
        },
        'No sessions.',
      ),
      apps: table(
        apps,
        {
          App: displayName,
          Action: ({ clientId }) => ({ text: 'Withdraw', button: { action: 'withdraw', target: clientId } }),
        },
        'No app has access to your account.',
      ),
    };
  }
}
