import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { type Authentication, FEDERATED } from '../../identity/users/authentication.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { type Actor, userActor } from '../../infra/events/audit-event.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { assertPreconditions } from '../../infra/preconditions/preconditions.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { SignInRules } from '../../tokens/rules/sign-in-rules.js';
import { ExternalPasswords } from '../external-passwords/external-passwords.js';
import { noteOwnLocale } from '../languages/wishes.js';
import { SessionSettings } from '../settings/sign-in-settings.js';
import { BrowserCookies } from './browser-cookies.js';
import { KnownBrowsers } from './known-browsers.js';
import { methodsIn, newCookie, sessionKeyIn, withNewSecret } from './session-cookie.js';
import { type Session, type SessionKey, sessionPreconditions, type SignedIn, signedOut } from './session.js';
import { SessionStore } from './session.store.js';

const LoggedOut = defineEvent<{ user: User }>('logout', { audit: true });

@Injectable()
export class Sessions {
  constructor(
    private readonly settings: SessionSettings,
    private readonly rules: SignInRules,
    private readonly store: SessionStore,
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly external: ExternalPasswords,
    private readonly cookies: BrowserCookies,
    private readonly knownBrowsers: KnownBrowsers,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  /** Every page and every authorization asks here, so a session that lacks a step counts nowhere. */
  async current(request: FastifyRequest): Promise<SignedIn | undefined> {
    const signedIn = await this.live(request);
    const user = signedIn && (await this.external.stillThere(signedIn.user));
    // The check at the password source may have ended this session alone, so it is read again.
    if (user?.hasExternalPassword && !(await this.stored(request))) return undefined;
    return user && this.rules.allow({ user, authentication: signedIn.authentication })
      ? { ...signedIn, user }
      : undefined;
  }

  /** Only for signing out, which needs neither a second factor nor the password source. */
  async live(request: FastifyRequest): Promise<SignedIn | undefined> {
    const session = await this.stored(request);
    if (!session || session.expiresAt <= this.clock.now()) return undefined;
    const user = (await this.users.findMany([session.userId])).get(session.userId);
    if (!user || !(await this.isOf(session, user))) return undefined;
    noteOwnLocale(request, (await this.profiles.of(user)).locale);
    const methods = methodsIn(this.cookies.get(request, 'uaa_session') ?? '');
    if (user.isExternallyManaged && !methods.includes(FEDERATED)) return undefined;
    const endsAt = user.isExternallyManaged ? session.expiresAt : undefined;
    return { session, user, authentication: { methods, at: session.authenticatedAt, endsAt } };
  }

  /** The user as they are now, and as they stay until the transaction commits. */
  async hold(transaction: Sql, signedIn: SignedIn): Promise<User> {
    await assertPreconditions(transaction, sessionPreconditions(signedIn));
    const { session, authentication } = signedIn;
    const user = (await this.users.findMany([session.userId], transaction)).get(session.userId);
    if (
      !user ||
      !(await this.isOf(session, user, transaction)) ||
      !this.rules.allow({ user, authentication })
    )
      throw signedOut();
    return user;
  }

  /** For a change that must not outlast this sign-in. */
  actorOf(signedIn: SignedIn, address: string): Actor {
    return {
      ...userActor(signedIn.user, address),
      assertEntitled: (transaction) => this.hold(transaction, signedIn),
    };
  }

  /** The session that this browser has, or had last. */
  async last(request: FastifyRequest): Promise<Session | SessionKey | undefined> {
    return (await this.stored(request)) ?? sessionKeyIn(this.cookies.get(request, 'uaa_session') ?? '');
  }

  /** The cookie is new at every sign-in, so one that was planted beforehand is worth nothing. */
  async start(reply: FastifyReply, user: User, authentication: Authentication): Promise<void> {
    const previous = await this.last(reply.request);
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

  /** Ends this browser's session, live or not, and the one that a client has named with an ID token. */
  async end(reply: FastifyReply, named: SessionKey | undefined): Promise<void> {
    const { request } = reply;
    const keys = [await this.last(request), named].filter((key) => key !== undefined);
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

  private async stored(request: FastifyRequest): Promise<Session | undefined> {
    const cookie = this.cookies.get(request, 'uaa_session');
    return cookie === undefined ? undefined : this.store.findByCookie(sha256(cookie));
  }

  private async isOf(session: Session, user: User, db?: Sql): Promise<boolean> {
    return user.isEnabled && this.users.hasSamePassword(session.passwordFingerprint, user, db);
  }
}
