import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { userActor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { ChangeLog } from '../../core/changes/change-log.js';
import { randomText, sha256 } from '../../core/secrets/digest.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { markOf, type User } from '../../directory/users/user.js';
import { UserStore } from '../../directory/users/user.store.js';
import { newRecordId } from '../../tokens/records/token-value.js';
import type { SignInSettings } from '../settings/sign-in-settings.js';
import { BrowserCookies } from './browser-cookies.js';
import type { Session, SignedIn } from './session.js';
import { SessionStore } from './session.store.js';

@Injectable()
export class Sessions {
  constructor(
    @InjectSettings() private readonly settings: SignInSettings,
    private readonly store: SessionStore,
    private readonly users: UserStore,
    private readonly cookies: BrowserCookies,
    private readonly log: ChangeLog,
    private readonly audit: AuditTrail,
    private readonly clock: Clock,
  ) {}

  async current(request: FastifyRequest): Promise<SignedIn | undefined> {
    const session = await this.stored(request);
    if (!session || session.expiresAt <= this.clock.now()) return undefined;
    const user = (await this.users.findMany([session.userId])).get(session.userId);
    return user?.isEnabled && markOf(user).passwordMark === session.passwordMark
      ? { session, user }
      : undefined;
  }

  /** The cookie is new at every sign-in, so one that was planted beforehand is worth nothing. */
  async start(request: FastifyRequest, reply: FastifyReply, user: User): Promise<void> {
    const previous = await this.stored(request);
    const own = previous?.userId === user.id ? previous : undefined;
    if (previous && !own) await this.log.transaction((change) => this.store.end(change, previous));
    await this.renew(reply, own, user);
  }

  /** Gives this browser a new cookie, for the session it had or for a new one. */
  async renew(reply: FastifyReply, own: Session | undefined, user: User): Promise<void> {
    const { request } = reply;
    const now = this.clock.now();
    const cookie = randomText();
    await this.store.save({
      id: own?.id ?? newRecordId(now),
      cookieHash: sha256(cookie),
      formKey: own?.formKey ?? randomText(),
      userId: user.id,
      passwordMark: markOf(user).passwordMark,
      address: request.ip.slice(0, 64),
      userAgent: (request.headers['user-agent'] ?? '').slice(0, 255),
      authenticatedAt: now,
      expiresAt: now + this.settings.sessionSeconds * 1000,
    });
    this.cookies.set(reply, 'uaa_session', cookie);
  }

  async end(reply: FastifyReply, { session, user }: SignedIn): Promise<void> {
    await this.audit.change(
      userActor(user, reply.request.ip),
      { type: 'logout', username: user.username },
      (change) => this.store.end(change, session),
    );
    this.cookies.clear(reply, 'uaa_session');
  }

  private async stored(request: FastifyRequest): Promise<Session | undefined> {
    const cookie = this.cookies.get(request, 'uaa_session');
    return cookie === undefined ? undefined : this.store.findByCookie(sha256(cookie));
  }
}
