import { Injectable } from '@nestjs/common';
import { ConsoleUserSection } from '../../admin/console/console-user-section.js';
import type { UserDetails } from '../../admin/services/views.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Actions, done } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import type { GroupFields } from './group-detail-source.js';
import { groupLink } from './group-link.js';
import { GroupsService } from './groups.service.js';

/** The user's groups, on the console's page about a user. */
@Injectable()
@Implements(ConsoleUserSection)
export class UserGroupsSection implements ConsoleUserSection {
  constructor(
    private readonly groups: GroupsService,
    private readonly urls: PublicUrls,
  ) {}

  view(user: UserDetails & GroupFields): object {
    return {
      groups: table(
        user.groups,
        {
          Group: (group) => groupLink(this.urls, group),
          'common.action': (target) => ({ text: 'Take out', button: { action: 'leave', target } }),
        },
        'No groups.',
      ),
    };
  }

  actions(name: string): Actions {
    return {
      join: ({ actor }, group) =>
        done(this.groups.join(actor, group.trim(), name), 'The user is in the group.'),
      leave: ({ actor }, group) =>
        done(this.groups.leave(actor, group, name), 'The user has left the group.'),
    };
  }
}
