import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { NewUsers } from '../../identity/accounts/new-users.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { SearchTooSlow } from '../../identity/profiles/user-search.store.js';
import type { Page } from '../../infra/database/sql/paging.js';
import type { Outcome, Visit } from '../../login/account/signed-in-pages.js';
import { PageController } from '../../login/pages/page-controller.js';
import type { Columns } from '../../login/pages/table.js';
import { UserQueries } from '../services/user-queries.js';
import type { UserSummary } from '../services/views.js';
import { consoleRoute, ConsoleViews, pageRequest } from './console-views.js';

const MAX_FOUND = 50;

/** Finds and adds users. */
@PageController('console')
export class ConsoleUsersController {
  constructor(
    private readonly mail: MailQueue,
    private readonly views: ConsoleViews,
    private readonly newUsers: NewUsers,
    private readonly queries: UserQueries,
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
        const { page, wasStopped } = await this.found(visit, typed.search?.trim());
        return {
          title: 'Users',
          mayBeMore: page.items.length === MAX_FOUND,
          wasStopped,
          typed,
          isMailOn: this.mail.isOn,
          users: this.views.table(
            visit,
            page,
            columns,
            wasStopped ? 'No username or address starts with that.' : 'No user matches.',
          ),
        };
      },
      actions: {
        add: (visit) => this.add(visit, false),
        invite: (visit) => this.add(visit, true),
      },
    });
  }

  /** If the search for any part of a name takes too long, this falls back to a search by its start. */
  private async found(visit: Visit, text = ''): Promise<{ page: Page<UserSummary>; wasStopped: boolean }> {
    const isByPart = text !== '' && visit.parameters.get('prefix') === undefined;
    try {
      if (isByPart) return { page: await this.queries.find(text, MAX_FOUND), wasStopped: false };
    } catch (error) {
      if (!(error instanceof SearchTooSlow)) throw error;
    }
    const request = pageRequest(visit);
    const byName = await this.queries.search(text, request);
    const isByName = text === '' || byName.items.length > 0 || request.after !== undefined;
    return {
      page: isByName ? byName : await this.queries.withEmail(text, MAX_FOUND),
      wasStopped: isByPart,
    };
  }

  private async add({ actor, parameters }: Visit, invite: boolean): Promise<Outcome> {
    const mustChangePassword = !invite && parameters.get('mustChange') !== undefined;
    const fields = { ...parameters.pick(['username', 'password', 'email']), invite, mustChangePassword };
    return { route: consoleRoute('/user', { name: (await this.newUsers.add(actor, fields)).username }) };
  }
}
