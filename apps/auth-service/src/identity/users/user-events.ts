import { defineEvent } from '../../infra/events/domain-event.js';
import { type User, userTag } from './user.js';

/** All sessions and tokens of these users have ended, except for one session where that is named. */
export const SignInsEnded = defineEvent<{ userIds: readonly string[]; keptSessionId?: string | undefined }>(
  'sign_ins_ended',
  {
    audit: false,
    tags: ({ userIds }) => userIds.map(userTag),
  },
);

export const AccountFlagSet = defineEvent<{ userId: string; flag: string; isOn: boolean }>(
  'account_flag_set',
  {
    audit: false,
    tags: ({ userId }) => [userTag(userId)],
  },
);

/** The user's roles may be different now, whoever or whatever changed them. */
export const RolesChanged = defineEvent<{ user: User }>('roles_changed', {
  audit: false,
  tags: ({ user }) => [userTag(user.id)],
});
