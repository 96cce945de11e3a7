import { phrase } from '../../infra/messages/phrase.js';
import { browserName, type Columns, shortTime } from '../pages/table.js';
import type { SessionView } from './user-sessions.js';

/** Every session but the reader's current one gets a button that posts the action `end-session`. */
export function sessionColumns(currentId?: string): Columns<SessionView> {
  return {
    'sessions.browser': ({ userAgent }) => browserName(userAgent),
    'sessions.address': ({ address }) => address,
    'sessions.since': ({ signedInAt }) => shortTime(signedInAt),
    'common.action': ({ id }) =>
      id === currentId
        ? { text: phrase('sessions.current'), tone: 'good' }
        : { text: phrase('sessions.end'), button: { action: 'end-session', target: id } },
  };
}
