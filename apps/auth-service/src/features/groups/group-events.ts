import { EVERYTHING } from '@nest-uaa/protocol';
import { type User, userTag } from '../../identity/users/user.js';
import { defineEvent, type EventUser } from '../../infra/events/domain-event.js';

/** For a larger group, every cache starts afresh. */
export const MAX_TAGGED_MEMBERS = 50_000;

export const GroupAdded = defineEvent<{ group: string; roles: readonly string[] }>('group_added', {
  audit: ({ group, roles }) => (roles.length > 0 ? `${group}: ${roles.join(', ')}` : group),
});

export const GroupChanged = defineEvent<{ group: string; summary: string }>('group_changed', {
  audit: ({ group, summary }) => `${group}: ${summary}`,
});

export const GroupDeleted = defineEvent<{ group: string }>('group_deleted', { audit: ({ group }) => group });

/** The members of a group gain or lose roles with it. */
export const MemberRolesChanged = defineEvent<{ userIds: readonly string[] }>('member_roles_changed', {
  audit: false,
  tags: ({ userIds }) => (userIds.length < MAX_TAGGED_MEMBERS ? userIds.map(userTag) : [EVERYTHING]),
});

export const GroupJoined = defineEvent<{ user: User; group: string }>('group_joined', {
  audit: ({ group }) => group,
});

/** Spring's table lists members by name, so the member may have no account. */
export const GroupLeft = defineEvent<{ user: EventUser; group: string }>('group_left', {
  audit: ({ group }) => group,
});
