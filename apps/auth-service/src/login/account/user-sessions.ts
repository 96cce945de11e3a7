import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { UNKNOWN_TIME } from '../../identity/users/authentication.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { mapPage, type Page, type PageRequest } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { notFound } from '../../infra/http/refusals.js';
import { timeIn } from '../../tokens/records/token-value.js';
import { SessionStore } from '../sessions/session.store.js';

const SessionEnded = defineEvent<{ user: User }>('session_ended', { audit: true });

export const sessionView = z.object({
  id: z.string(),
  address: z.string(),
  userAgent: z.string(),
  signedInAt: z.iso.datetime(),
  expiresAt: z.iso.datetime(),
});
export type SessionView = z.infer<typeof sessionView>;

/** Lists and ends the browser sessions of a user, for that user or for an administrator. */
@Injectable()
export class UserSessions {
  constructor(
    private readonly users: UserStore,
    private readonly store: SessionStore,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  async list(username: string, request: PageRequest): Promise<Page<SessionView>> {
    const page = await this.store.list(
      accountRefOf(await this.users.named(username)),
      this.clock.now(),
      request,
    );
    return mapPage(page, ({ id, address, userAgent, authenticatedAt, expiresAt }) => ({
      id,
      address,
      userAgent,
      signedInAt: new Date(authenticatedAt === UNKNOWN_TIME ? timeIn(id) : authenticatedAt).toISOString(),
      expiresAt: new Date(expiresAt).toISOString(),
    }));
  }

  async end(actor: Actor, username: string, id: string): Promise<void> {
    const user = await this.users.named(username);
    const existed =
      /^[\w-]+$/.test(id) &&
      (await this.log.change(actor, async (change) => {
        const isEnded = await this.store.end(change, { id, userId: user.id });
        if (isEnded) await change.emit(SessionEnded({ user }));
        return isEnded;
      }));
    if (!existed) throw notFound('session', id);
  }
}
