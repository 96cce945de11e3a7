import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { MailQueue } from '../../core/mail/mail-queue.js';
import { UsersService } from '../../directory/accounts/users.service.js';
import { PageController } from '../../sign-in/pages/page-controller.js';
import { UserDirectory } from '../admin/user-directory.js';
import type { UserSummary } from '../admin/views.js';
import type { Outcome, Visit } from '../pages/signed-in-pages.js';
import type { Columns } from '../pages/table.js';
import { consoleRoute, ConsoleViews, pageRequest } from './console-views.js';

const MAX_FOUND = 50;

/** Finds and adds users. */
@PageController('console')
export class ConsoleUsersController {
  constructor(
    private readonly mail: MailQueue,
    private readonly views: ConsoleViews,
    private readonly users: UsersService,
    private readonly directory: UserDirectory,
  ) {}

  @All('users')
  list(@Res() reply: FastifyReply): Promise<void> {
    const columns: Columns<UserSummary> = {
      User: ({ username }) => this.views.user(username),
      Name: ({ name, givenName, familyName }) => name ?? [givenName, familyName].filter(Boolean).join(' '),
      Email: ({ email }) => email,
      Roles: ({ roles }) => roles.join(', '),
      State: ({ enabled }) =>
        enabled ? { text: 'enabled', tone: 'good' } : { text: 'disabled', tone: 'bad' },
    };
    return this.views.serve(reply, '/users', {
      template: 'console-users',
      view: async (visit) => {
        const typed = visit.parameters.pick(['search', 'username', 'email', 'mustChange']);
        const text = typed.search?.trim();
        const isByPart = text && visit.parameters.get('prefix') === undefined;
        const page = await (isByPart
          ? this.directory.find(text, MAX_FOUND)
          : this.directory.search(text, pageRequest(visit)));
        return {
          title: 'Users',
          mayBeMore: page.items.length === MAX_FOUND,
          typed,
          isMailOn: this.mail.isOn,
          users: this.views.table(visit, page, columns, 'No user matches.'),
        };
      },
      actions: {
        add: (visit) => this.add(visit, false),
        invite: (visit) => this.add(visit, true),
      },
    });
  }

  private async add({ actor, parameters }: Visit, invite: boolean): Promise<Outcome> {
    const mustChangePassword = !invite && parameters.get('mustChange') !== undefined;
    const fields = { ...parameters.pick(['username', 'password', 'email']), invite, mustChangePassword };
    return { route: consoleRoute('/user', { name: (await this.users.add(actor, fields)).username }) };
  }
}
