import { defineEvent, type EventUser } from '../../infra/events/domain-event.js';
import type { User } from '../users/user.js';

type OfUser = { user: User };

/** `source` names the outside system whose user this is. */
export const UserAdded = defineEvent<{ user: User; roles?: readonly string[]; source?: string }>(
  'user_added',
  {
    audit: ({ roles, source }) => (source === undefined ? listOf(roles) : `by ${source}`),
  },
);

export const UserSignedUp = defineEvent<{ user: User; roles?: readonly string[] }>('user_signed_up', {
  audit: ({ roles }) => listOf(roles),
});

/** `roles` is given when the invitation also made the account. */
export const UserInvited = defineEvent<{ user: User; roles?: readonly string[] }>('user_invited', {
  audit: ({ roles }) => listOf(roles),
});

export const UserEnabled = defineEvent<OfUser>('user_enabled', { audit: true });
export const UserDisabled = defineEvent<OfUser>('user_disabled', { audit: true });
export const UserUnlocked = defineEvent<OfUser>('user_unlocked', { audit: true });
export const UserDeleted = defineEvent<OfUser>('user_deleted', { audit: true });
export const UsernameFreed = defineEvent<{ user: EventUser }>('username_freed', { audit: true });

export const UserSignedOut = defineEvent<{ user: User; reason?: string }>('user_signed_out', {
  audit: ({ reason }) => reason,
});

/** The audit trail gets the names of the fields, and not their values. */
export const ProfileChanged = defineEvent<{ user: User; fields: readonly string[] }>('profile_changed', {
  audit: ({ fields }) => fields.join(', '),
});

/** The user no longer has this verified address. */
export const EmailReplaced = defineEvent<{ user: User; oldEmail: string }>('email_replaced', {
  audit: false,
});

export const PasswordChanged = defineEvent<{ user: User; isFirst: boolean; note: string | undefined }>(
  'password_changed',
  {
    audit: ({ note }) => note,
  },
);

export const PasswordChangeRequired = defineEvent<OfUser>('password_change_required', { audit: true });
export const PasswordChangeWaived = defineEvent<OfUser>('password_change_waived', { audit: true });

export const RoleGranted = defineEvent<{ user: User; role: string }>('role_granted', {
  audit: ({ role }) => role,
});
export const RoleRevoked = defineEvent<{ user: User; role: string }>('role_revoked', {
  audit: ({ role }) => role,
});

function listOf(roles: readonly string[] = []): string | undefined {
  return roles.join(', ') || undefined;
}
