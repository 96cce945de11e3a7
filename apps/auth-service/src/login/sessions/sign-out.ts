import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { userActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { BrowserCookies } from './browser-cookies.js';
import type { SessionKey } from './session.js';
import { SessionStore } from './session.store.js';
import { Sessions } from './sessions.js';

const LoggedOut = defineEvent<{ user: User }>('logout', { audit: true });

@Injectable()
export class SignOut {
  constructor(
    private readonly sessions: Sessions,
    private readonly store: SessionStore,
    private readonly users: UserStore,
    private readonly cookies: BrowserCookies,
    private readonly log: ChangeLog,
  ) {}

  /** Ends this browser's session, live or not, and the one that a client has named with an ID token. */
  async end(reply: FastifyReply, named: SessionKey | undefined): Promise<void> {
    const { request } = reply;
    const keys = [await this.sessions.last(request), named].filter((key) => key !== undefined);
    for (const key of keys) {
      const user = (await this.users.findMany([key.userId])).get(key.userId);
      if (!user) continue;
      await this.log.change(userActor(user, request.ip), async (change) => {
        if (await this.store.end(change, key)) await change.emit(LoggedOut({ user }));
      });
    }
    this.cookies.clear(reply, 'uaa_session');
    if (this.cookies.get(request, 'uaa_step')) this.cookies.clear(reply, 'uaa_step');
  }
}
