import { Injectable } from '@nestjs/common';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { sessionColumns } from '../../login/account/session-columns.js';
import { type Actions, done, type Visit } from '../../login/account/signed-in-pages.js';
import { UserSessions } from '../../login/account/user-sessions.js';
import type { UserDetails } from '../services/views.js';
import { ConsoleUserSection } from './console-user-section.js';
import { ConsoleViews, pageRequest } from './console-views.js';

/** The browser sessions, on the console's page about a user. */
@Injectable()
@Implements(ConsoleUserSection)
export class UserSessionsSection implements ConsoleUserSection {
  constructor(
    private readonly sessions: UserSessions,
    private readonly views: ConsoleViews,
  ) {}

  async view({ username }: UserDetails, visit: Visit): Promise<object> {
    const page = await this.sessions.list(username, pageRequest(visit, 'sessions'));
    return { sessions: this.views.table(visit, page, sessionColumns(), phrase('sessions.none'), 'sessions') };
  }

  actions(name: string): Actions {
    return {
      'end-session': ({ actor }, id) => done(this.sessions.end(actor, name, id), phrase('sessions.ended')),
    };
  }
}
