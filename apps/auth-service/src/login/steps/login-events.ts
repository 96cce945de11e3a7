import type { User } from '../../identity/users/user.js';
import { defineEvent, type EventUser } from '../../infra/events/domain-event.js';

/** Someone has passed the last step of signing in. `how` names the methods in words. */
export const LoggedIn = defineEvent<{ user: User; clientId?: string; how: string | undefined }>('login', {
  audit: ({ how }) => how,
});

/** There is no `user` when the name is unknown, because what was typed may be a password. */
export const LoginFailed = defineEvent<{
  user?: EventUser | undefined;
  clientId?: string | undefined;
  reason: string;
}>('login_failed', {
  audit: ({ reason }) => reason,
});
