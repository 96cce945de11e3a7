import { defineEvent } from '../../infra/events/domain-event.js';

/** Browser sessions of these users are over, for whatever reason: one session, all but one, or all. */
export const SessionsDeleted = defineEvent<{
  userIds: readonly string[];
  only?: string;
  except?: string | undefined;
}>('sessions_deleted', { audit: false });
