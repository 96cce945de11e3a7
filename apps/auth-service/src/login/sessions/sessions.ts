import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { FEDERATED } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { type Actor, userActor } from '../../infra/events/actor.js';
import { assertPreconditions } from '../../infra/preconditions/preconditions.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { SignInRules } from '../../tokens/rules/sign-in-rules.js';
import { ExternalPasswords } from '../external-passwords/external-passwords.js';
import { noteOwnLocale } from '../languages/wishes.js';
import { BrowserCookies } from './browser-cookies.js';
import { methodsIn, sessionKeyIn } from './session-cookie.js';
import { type Session, type SessionKey, sessionPreconditions, type SignedIn, signedOut } from './session.js';
import { SessionStore } from './session.store.js';

/** Finds out who is signed in with a browser. */
@Injectable()
export class Sessions {
  constructor(
    private readonly rules: SignInRules,
    private readonly store: SessionStore,
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly external: ExternalPasswords,
    private readonly cookies: BrowserCookies,
    private readonly clock: Clock,
  ) {}

  /** Every page and every authorization request asks here, so a session that breaks a `SignInRule` works nowhere. */
  async current(request: FastifyRequest): Promise<SignedIn | undefined> {
    const signedIn = await this.live(request);
    const user = signedIn && (await this.external.stillThere(signedIn.user));
    // The check at the password source may have ended this session alone, so it is read again.
    if (user?.hasExternalPassword && !(await this.stored(request))) return undefined;
    return user && this.rules.allow({ user, authentication: signedIn.authentication })
      ? { ...signedIn, user }
      : undefined;
  }

  /** It skips the rules and the password source, so use it only for signing out. */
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

  /** Reads the user again, and keeps the session from ending until the transaction commits. */
  async lock(transaction: Sql, signedIn: SignedIn): Promise<User> {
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

  /** A change by this actor fails if the session has ended in the meantime. */
  actorOf(signedIn: SignedIn, address: string): Actor {
    return {
      ...userActor(signedIn.user, address),
      assertEntitled: (transaction) => this.lock(transaction, signedIn),
    };
  }

  /** The session that this browser has, or had last. */
  async last(request: FastifyRequest): Promise<Session | SessionKey | undefined> {
    return (await this.stored(request)) ?? sessionKeyIn(this.cookies.get(request, 'uaa_session') ?? '');
  }

  private async stored(request: FastifyRequest): Promise<Session | undefined> {
    const cookie = this.cookies.get(request, 'uaa_session');
    return cookie === undefined ? undefined : this.store.findByCookie(sha256(cookie));
  }

  private async isOf(session: Session, user: User, db?: Sql): Promise<boolean> {
    return user.isEnabled && this.users.hasSamePassword(session.passwordFingerprint, user, db);
  }
}
