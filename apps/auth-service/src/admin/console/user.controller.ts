import { Parameters } from '@nest-uaa/platform';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { RolesService } from '../../identity/accounts/roles.service.js';
import { UsersService } from '../../identity/accounts/users.service.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { assertConfirmed, done, type Visit } from '../../login/account/signed-in-pages.js';
import { PageController } from '../../login/pages/page-controller.js';
import type { View } from '../../login/pages/pages.js';
import { table } from '../../login/pages/table.js';
import { UserQueries } from '../services/user-queries.js';
import { ConsoleUserSection } from './console-user-section.js';
import { consoleRoute, ConsoleViews, roleNotice } from './console-views.js';

/** The console's page about one user: their state, roles and tokens, and each `ConsoleUserSection`. */
@PageController('console')
export class ConsoleUserController {
  constructor(
    private readonly views: ConsoleViews,
    private readonly roles: RolesService,
    private readonly users: UsersService,
    private readonly queries: UserQueries,
    private readonly implementations: Implementations,
  ) {}

  @All('user')
  user(@Res() reply: FastifyReply): Promise<void> {
    const name = Parameters.of(reply.request).get('name') ?? '';
    const sections = this.implementations.of(ConsoleUserSection);
    return this.views.serve(reply, '/users', {
      template: 'console-user',
      view: (visit) => this.view(visit, name),
      actions: {
        ...Object.fromEntries(sections.flatMap((section) => Object.entries(section.actions(name)))),
        ...this.views.revocationActions({ username: name }),
        enable: ({ actor }) => done(this.users.setEnabled(actor, name, true), 'The user is enabled.'),
        disable: ({ actor }) => done(this.users.setEnabled(actor, name, false), 'The user is disabled.'),
        unlock: ({ actor }) => done(this.users.unlock(actor, name), 'The user is unlocked.'),
        grant: ({ actor }, role) =>
          done(this.roles.grantRole(actor, name, role.trim()), roleNotice('The role is given.', role)),
        'revoke-role': ({ actor }, role) =>
          done(this.roles.revokeRole(actor, name, role), 'The role is taken away.'),
        delete: async ({ actor, parameters }) => {
          assertConfirmed(parameters);
          await this.users.delete(actor, name);
          return { route: consoleRoute('/users') };
        },
      },
    });
  }

  private async view(visit: Visit, name: string): Promise<View> {
    const user = await this.queries.get(name);
    const view = {
      title: user.username,
      user,
      isRecent: visit.isRecent,
      auditQuery: new URLSearchParams({ username: user.username }).toString(),
      roles: table(
        user.roles,
        {
          Role: (role) => role,
          'common.action': (target) => ({ text: 'Take away', button: { action: 'revoke-role', target } }),
        },
        'No roles.',
      ),
      ...(await this.views.tokensAndApprovals(visit, { username: name })),
    };
    for (const section of this.implementations.of(ConsoleUserSection))
      Object.assign(view, await section.view(user, visit));
    return view;
  }
}
