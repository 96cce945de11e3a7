import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { Authentication } from '../../identity/users/authentication.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { SessionSettings } from '../settings/login-settings.js';
import { BrowserCookies } from './browser-cookies.js';
import { KnownBrowsers } from './known-browsers.js';
import { newCookie, withNewSecret } from './session-cookie.js';
import type { Session, SessionKey } from './session.js';
import { SessionStore } from './session.store.js';
import { Sessions } from './sessions.js';

/** Stores a session and sets its cookie. A sign-in method calls `SignInSteps.after` instead. */
@Injectable()
export class SessionIssuer {
  constructor(
    private readonly settings: SessionSettings,
    private readonly sessions: Sessions,
    private readonly store: SessionStore,
    private readonly cookies: BrowserCookies,
    private readonly knownBrowsers: KnownBrowsers,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  /** The cookie is new at every sign-in, so one that was planted beforehand is worth nothing. */
  async start(reply: FastifyReply, user: User, authentication: Authentication): Promise<void> {
    const previous = await this.sessions.last(reply.request);
    const own = previous?.userId === user.id ? previous : undefined;
    if (previous && !own) await this.log.transaction((change) => this.store.end(change, previous));
    await this.renew(reply, own, user, authentication);
  }

  /** Gives this browser a new cookie, for the session it had or for a new one. */
  async renew(
    reply: FastifyReply,
    own: Session | SessionKey | undefined,
    user: User,
    { methods, at, endsAt = Infinity }: Authentication,
  ): Promise<void> {
    const { request } = reply;
    const now = this.clock.now();
    const sessionOf = (id: string, cookie: string): Session => ({
      id,
      cookieHash: sha256(cookie),
      formKey: own && 'formKey' in own ? own.formKey : randomText(),
      userId: user.id,
      passwordFingerprint: accountRefOf(user).passwordFingerprint,
      address: request.ip.slice(0, 64),
      userAgent: (request.headers['user-agent'] ?? '').slice(0, 255),
      authenticatedAt: at,
      expiresAt: Math.min(now + this.settings.sessionSeconds * 1000, endsAt),
    });
    const preconditions = [accountPrecondition(user)];
    let cookie = withNewSecret(this.cookies.get(request, 'uaa_session') ?? '', methods);
    if (!own || !(await this.store.renew(sessionOf(own.id, cookie), preconditions))) {
      const fresh = newCookie(user.id, methods, now);
      cookie = fresh.cookie;
      await this.store.add(sessionOf(fresh.id, cookie), preconditions);
    }
    this.cookies.set(reply, 'uaa_session', cookie);
    await this.knownBrowsers.remember(reply, user);
  }
}
