import { type PageView, Parameters } from '@nest-uaa/platform';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { UsersService } from '../../directory/users/users.service.js';
import { PageController } from '../../sign-in/pages/page-controller.js';
import { AccessAdmin } from '../admin/access-admin.js';
import { UserDirectory } from '../admin/user-directory.js';
import type { SessionView, UserSummary } from '../admin/views.js';
import { done, type Visit } from '../pages/signed-in-pages.js';
import { browserName, type Columns, shortTime, table } from '../pages/table.js';
import { consoleRoute, ConsoleViews, pageRequest } from './console-views.js';

@PageController('console')
export class ConsoleUsersController {
  constructor(
    private readonly views: ConsoleViews,
    private readonly users: UsersService,
    private readonly directory: UserDirectory,
    private readonly access: AccessAdmin,
  ) {}

  @All('users')
  list(@Res() reply: FastifyReply): Promise<void> {
    const columns: Columns<UserSummary> = {
      User: ({ username }) => this.views.user(username),
      Roles: ({ roles }) => roles.join(', '),
      State: ({ enabled }) =>
        enabled ? { text: 'enabled', tone: 'good' } : { text: 'disabled', tone: 'bad' },
    };
    return this.views.serve(reply, '/users', {
      template: 'console-users',
      view: async (visit) => {
        const typed = visit.parameters.pick(['search', 'username']);
        return {
          title: 'Users',
          typed,
          users: this.views.table(
            visit,
            await this.directory.search(typed.search, pageRequest(visit)),
            columns,
            'No user matches.',
          ),
        };
      },
      actions: {
        add: async ({ actor, parameters }) => {
          const { username } = await this.users.add(actor, parameters.pick(['username', 'password']));
          return { route: consoleRoute('/user', { name: username }) };
        },
      },
    });
  }

  @All('user')
  user(@Res() reply: FastifyReply): Promise<void> {
    const name = Parameters.of(reply.request).get('name') ?? '';
    return this.views.serve(reply, '/users', {
      template: 'console-user',
      view: (visit) => this.view(visit, name),
      actions: {
        ...this.views.holdingActions({ username: name }),
        enable: ({ actor }) => done(this.users.setEnabled(actor, name, true), 'The user is enabled.'),
        disable: ({ actor }) => done(this.users.setEnabled(actor, name, false), 'The user is disabled.'),
        unlock: ({ actor }) => done(this.users.unlock(actor, name), 'The user is unlocked.'),
        password: ({ actor, parameters }) =>
          done(
            this.users.setPassword(actor, name, parameters.get('password')),
            'The password is set, and the user is signed out everywhere.',
          ),
        grant: ({ actor }, role) =>
          done(this.users.grantRole(actor, name, role.trim()), 'The role is given.'),
        'revoke-role': ({ actor }, role) =>
          done(this.users.revokeRole(actor, name, role), 'The role is taken away.'),
        'end-session': ({ actor }, id) =>
          done(this.access.endSession(actor, name, id), 'The session has ended.'),
        delete: async ({ actor, parameters }) => {
          parameters.require('confirm', 'Tick the box to confirm.');
          await this.users.delete(actor, name);
          return { route: consoleRoute('/users') };
        },
      },
    });
  }

  private async view(visit: Visit, name: string): Promise<PageView> {
    const user = await this.directory.get(name);
    const sessions: Columns<SessionView> = {
      Browser: ({ userAgent }) => browserName(userAgent),
      Address: ({ address }) => address,
      'Since (UTC)': ({ signedInAt }) => shortTime(signedInAt),
      Action: ({ id }) => ({ text: 'End', button: { action: 'end-session', target: id } }),
    };
    return {
      title: user.username,
      user,
      auditQuery: new URLSearchParams({ username: user.username }).toString(),
      roles: table(
        user.roles,
        {
          Role: (role) => role,
          Action: (target) => ({ text: 'Take away', button: { action: 'revoke-role', target } }),
        },
        'No roles.',
      ),
      sessions: this.views.table(
        visit,
        await this.access.sessions(name, pageRequest(visit, 'sessions')),
        sessions,
        'No sessions.',
        'sessions',
      ),
      ...(await this.views.holdings(visit, { username: name })),
    };
  }
}
