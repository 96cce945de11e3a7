import { Injectable } from '@nestjs/common';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { table } from '../pages/table.js';
import { AccountSection } from './account-section.js';
import { sessionColumns } from './session-columns.js';
import { type Actions, done, type Visit } from './signed-in-pages.js';
import { UserSessions } from './user-sessions.js';

const MAX_SHOWN = 200;

/** The browsers in which the user is signed in, on the account page. */
@Injectable()
@Implements(AccountSection)
export class SessionsSection implements AccountSection {
  constructor(private readonly sessions: UserSessions) {}

  async view({ user, session }: Visit): Promise<object> {
    const { items } = await this.sessions.list(user.username, { limit: MAX_SHOWN });
    return { sessions: table(items, sessionColumns(session.id), phrase('sessions.none')) };
  }

  actions(): Actions {
    return {
      'end-session': ({ actor, user }, id) =>
        done(this.sessions.end(actor, user.username, id), phrase('sessions.ended')),
    };
  }
}
