import { type PageView, Parameters } from '@nest-uaa/platform';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { consoleRoute, ConsoleViews, pageRequest, roleNotice } from '../../admin/console/console-views.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { assertConfirmed, done, type Outcome, type Visit } from '../../login/account/signed-in-pages.js';
import { PageController } from '../../login/pages/page-controller.js';
import { type Columns, table } from '../../login/pages/table.js';
import { groupLink } from './group-link.js';
import { GroupsService, type GroupView } from './groups.service.js';

@PageController('console')
export class ConsoleGroupsController {
  constructor(
    private readonly views: ConsoleViews,
    private readonly groups: GroupsService,
    private readonly urls: PublicUrls,
  ) {}

  @All('groups')
  list(@Res() reply: FastifyReply): Promise<void> {
    const columns: Columns<GroupView> = {
      Group: ({ name }) => groupLink(this.urls, name),
      Roles: ({ roles }) => roles.join(', '),
    };
    return this.views.serve(reply, '/groups', {
      template: 'console-groups',
      view: async (visit) => ({
        title: 'Groups',
        typed: visit.parameters.pick(['target']),
        groups: this.views.table(visit, await this.groups.list(pageRequest(visit)), columns, 'No groups.'),
      }),
      actions: { add: async ({ actor }, name) => toPageOf(await this.groups.add(actor, name.trim())) },
    });
  }

  @All('group')
  group(@Res() reply: FastifyReply): Promise<void> {
    const name = Parameters.of(reply.request).get('name') ?? '';
    return this.views.serve(reply, '/groups', {
      template: 'console-group',
      view: (visit) => this.view(visit, name),
      actions: {
        rename: async ({ actor }, newName) => toPageOf(await this.groups.rename(actor, name, newName.trim())),
        grant: ({ actor }, role) =>
          done(
            this.groups.grantRole(actor, name, role.trim()),
            roleNotice('The members have the role.', role),
          ),
        'revoke-role': ({ actor }, role) =>
          done(this.groups.revokeRole(actor, name, role), 'The role is taken away.'),
        join: ({ actor }, username) =>
          done(this.groups.join(actor, name, username.trim()), 'The user is in the group.'),
        leave: ({ actor }, username) =>
          done(this.groups.leave(actor, name, username), 'The user has left the group.'),
        delete: async ({ actor, parameters }) => {
          assertConfirmed(parameters);
          await this.groups.delete(actor, name);
          return { route: consoleRoute('/groups') };
        },
      },
    });
  }

  private async view(visit: Visit, name: string): Promise<PageView> {
    const { roles } = await this.groups.get(name);
    const members: Columns<{ username: string }> = {
      User: ({ username }) => this.views.user(username),
      Action: ({ username }) => ({ text: 'Take out', button: { action: 'leave', target: username } }),
    };
    return {
      title: name,
      roles: table(
        roles,
        {
          Role: (role) => role,
          Action: (target) => ({ text: 'Take away', button: { action: 'revoke-role', target } }),
        },
        'No roles.',
      ),
      members: this.views.table(
        visit,
        await this.groups.members(name, pageRequest(visit)),
        members,
        'No members.',
      ),
    };
  }
}

function toPageOf({ name }: GroupView): Outcome {
  return { route: consoleRoute('/group', { name }) };
}
