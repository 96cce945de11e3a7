import { type PageView, Parameters } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { GroupsService } from '../../features/groups/groups.service.js';
import { IdentitiesService } from '../../features/linked-identities/identities.service.js';
import { DIRECTORY } from '../../features/linked-identities/identity.js';
import { FACTOR_COLUMNS } from '../../features/second-factor/factor-columns.js';
import { FactorsService } from '../../features/second-factor/factors.service.js';
import { UsersService } from '../../identity/accounts/users.service.js';
import { MailQueue } from '../../infra/mail/mail-queue.js';
import { phrase } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { assertConfirmed, done, type Outcome, type Visit } from '../../login/account/signed-in-pages.js';
import { Languages } from '../../login/languages/languages.js';
import { PageController } from '../../login/pages/page-controller.js';
import { browserName, type Columns, shortTime, table } from '../../login/pages/table.js';
import { onTheWayTo } from '../../login/sessions/login-detour.js';
import { isRecent } from '../../login/sessions/session.js';
import { postedProfile, profileForm } from '../pages/profile-form.js';
import { AccessAdmin } from '../services/access-admin.js';
import { UserQueries } from '../services/user-queries.js';
import type { SessionView } from '../services/views.js';
import { consoleRoute, ConsoleViews, pageRequest, roleNotice } from './console-views.js';

/** Shows and changes one user. */
@PageController('console')
export class ConsoleUserController {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly groups: GroupsService,
    private readonly factors: FactorsService,
    private readonly languages: Languages,
    private readonly mail: MailQueue,
    private readonly views: ConsoleViews,
    private readonly users: UsersService,
    private readonly directory: UserQueries,
    private readonly access: AccessAdmin,
    private readonly identities: IdentitiesService,
    private readonly clock: Clock,
  ) {}

  @All('user')
  user(@Res() reply: FastifyReply): Promise<void> {
    const name = Parameters.of(reply.request).get('name') ?? '';
    return this.views.serve(reply, '/users', {
      template: 'console-user',
      view: (visit) => this.view(visit, name),
      actions: {
        ...this.views.revocationActions({ username: name }),
        enable: ({ actor }) => done(this.users.setEnabled(actor, name, true), 'The user is enabled.'),
        disable: ({ actor }) => done(this.users.setEnabled(actor, name, false), 'The user is disabled.'),
        unlock: ({ actor }) => done(this.users.unlock(actor, name), 'The user is unlocked.'),
        password: ({ actor, parameters }) =>
          done(
            this.users.setPassword(actor, name, parameters.get('password'), {
              mustChange: parameters.get('mustChange') !== undefined,
            }),
            'The password is set, and the user is signed out everywhere.',
          ),
        'reset-factors': (visit) => this.resetFactors(visit, name),
        unlink: async ({ actor }, provider) => {
          const user = await this.users.named(name);
          const after = await this.identities.unlink(actor, user, provider);
          return {
            notice:
              user.isExternallyManaged && !after.isExternallyManaged
                ? 'The provider is unlinked, and the account is disabled. Enable it, and invite its user to choose a password.'
                : 'The provider is unlinked, and the user is signed out.',
          };
        },
        profile: (visit) => done(this.editProfile(visit, name), 'The profile is saved.'),
        invite: ({ actor }) => done(this.users.invite(actor, name), 'The link is on its way.'),
        'require-change': ({ actor }) =>
          done(
            this.users.requirePasswordChange(actor, name),
            'The user is signed out, and must choose a new password at the next login.',
          ),
        'waive-change': ({ actor }) =>
          done(this.users.requirePasswordChange(actor, name, false), 'The user may keep their password.'),
        join: ({ actor }, group) =>
          done(this.groups.join(actor, group.trim(), name), 'The user is in the group.'),
        leave: ({ actor }, group) =>
          done(this.groups.leave(actor, group, name), 'The user has left the group.'),
        grant: ({ actor }, role) =>
          done(this.users.grantRole(actor, name, role.trim()), roleNotice('The role is given.', role)),
        'revoke-role': ({ actor }, role) =>
          done(this.users.revokeRole(actor, name, role), 'The role is taken away.'),
        'end-session': ({ actor }, id) =>
          done(this.access.endSession(actor, name, id), phrase('sessions.ended')),
        delete: async ({ actor, parameters }) => {
          assertConfirmed(parameters);
          await this.users.delete(actor, name);
          return { route: consoleRoute('/users') };
        },
      },
    });
  }

  private async resetFactors(visit: Visit, name: string): Promise<Outcome> {
    if (!isRecent(visit, this.clock.now()))
      return { route: onTheWayTo('/login?again', consoleRoute('/user', { name })) };
    assertConfirmed(visit.parameters);
    return done(
      this.factors.reset(visit.actor, name),
      'The second factors are gone, and the user is signed out.',
    );
  }

  private async editProfile({ actor, parameters }: Visit, name: string): Promise<void> {
    const email = parameters.get('email') ?? null;
    const isTicked = email !== null && parameters.get('emailVerified') !== undefined;
    // A box that was ticked already speaks of the old address, and not of one that is typed over it.
    const wasVerified =
      parameters.get('emailVerified') === 'kept' || (await this.directory.get(name)).emailVerified;
    return this.users.editProfile(actor, name, {
      ...postedProfile(parameters, this.settings.userAttributes),
      email,
      ...(!(isTicked && wasVerified) && { emailVerified: isTicked }),
    });
  }

  private async view(visit: Visit, name: string): Promise<PageView> {
    const user = await this.directory.get(name);
    const typed = visit.refusedAction === 'profile' ? visit.parameters : undefined;
    const sessions: Columns<SessionView> = {
      'sessions.browser': ({ userAgent }) => browserName(userAgent),
      'sessions.address': ({ address }) => address,
      'sessions.since': ({ signedInAt }) => shortTime(signedInAt),
      'common.action': ({ id }) => ({
        text: phrase('sessions.end'),
        button: { action: 'end-session', target: id },
      }),
    };
    return {
      title: user.username,
      user,
      profile: profileForm(user, this.settings.userAttributes, this.languages.tags, typed),
      email: typed ? typed.get('email') : user.email,
      emailVerified: typed ? typed.get('emailVerified') : user.emailVerified,
      mayInvite: this.mail.isOn && user.email !== null,
      groups: table(
        user.groups,
        {
          Group: (group) => this.views.group(group),
          'common.action': (target) => ({ text: 'Take out', button: { action: 'leave', target } }),
        },
        'No groups.',
      ),
      isRecent: isRecent(visit, this.clock.now()),
      hasSecondFactor: user.factors.length > 0,
      factors: table(user.factors, FACTOR_COLUMNS, 'No second factor.'),
      hasIdentities: user.identities.length > 0,
      identities: table(
        user.identities,
        {
          'providers.provider': ({ provider }) => provider,
          'common.name': ({ login }) => login,
          'common.action': ({ provider: target }) =>
            target === DIRECTORY
              ? null
              : { text: phrase('providers.unlink'), button: { action: 'unlink', target } },
        },
        '',
      ),
      hasExternalPassword: user.identities.some(({ provider }) => provider === DIRECTORY),
      auditQuery: new URLSearchParams({ username: user.username }).toString(),
      roles: table(
        user.roles,
        {
          Role: (role) => role,
          'common.action': (target) => ({ text: 'Take away', button: { action: 'revoke-role', target } }),
        },
        'No roles.',
      ),
      sessions: this.views.table(
        visit,
        await this.access.sessions(name, pageRequest(visit, 'sessions')),
        sessions,
        phrase('sessions.none'),
        'sessions',
      ),
      ...(await this.views.tokensAndApprovals(visit, { username: name })),
    };
  }
}
