import { invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { PasswordUpgrades } from '../../identity/accounts/password-upgrades.js';
import { emailIn } from '../../identity/profiles/profile-fields.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { isActive, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { passwordTarget } from '../../identity/users/username.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import type { Attempt } from '../../infra/secrets/password-hasher.js';
import { ExternalPasswords } from '../external-passwords/external-passwords.js';
import { browserOf } from '../sessions/known-browsers.js';
import { LoginFailed } from '../steps/login-events.js';
import { LocalPasswords, type Origin } from './local-passwords.js';

/** A user who has just proved who they are, and what must still be true when their tokens are stored. */
export interface ProvenUser {
  readonly user: User;
  readonly preconditions: readonly Precondition[];
}

interface Verified {
  readonly user: User;
  /** The hash that matched. It is absent when a `PasswordSource` has checked the password. */
  readonly right?: Attempt;
}

export interface LoginOrigin extends Origin {
  /** It is absent for a login on our own pages. */
  readonly clientId?: string | undefined;
}

@Injectable()
export class UserAuthenticator {
  constructor(
    private readonly store: UserStore,
    private readonly profiles: ProfileStore,
    private readonly external: ExternalPasswords,
    private readonly local: LocalPasswords,
    private readonly upgrades: PasswordUpgrades,
    private readonly throttle: Throttle,
    private readonly log: ChangeLog,
  ) {}

  /** An unknown user gets the same answer as a wrong password, after the same time. */
  async authenticate(username: string, password: string, origin: LoginOrigin): Promise<ProvenUser> {
    const proven = await this.identify(username, password, origin);
    if (!proven.user.isEnabled) throw loginRefusal(proven.user);
    return proven;
  }

  /** Like `authenticate`, but it also returns a user with a pending step, so that a page can take them through it. */
  async identify(typed: string, password: string, origin: LoginOrigin): Promise<ProvenUser> {
    const { address, clientId } = origin;
    const named = await this.meantBy(typed);
    // The query also runs for an unknown user, so that the time taken does not reveal them.
    const access =
      clientId === undefined ? [] : [await this.store.accessPreconditionOf(named?.id ?? '', clientId)];
    const verified = await this.guess(typed, named, password, origin, () =>
      this.verified(typed, named, password, origin),
    );
    const user = verified?.user;
    // Only failures are recorded here. A successful login is recorded after its last step.
    if (!user?.isEnabled) {
      const reason = user ? stateOf(user) : named ? 'wrong password' : 'unknown user';
      await this.log.record({ address }, LoginFailed({ user: named, clientId, reason }));
    }
    // Only someone who gave the right password learns that the account is disabled.
    if (!user || !isActive(user)) throw loginRefusal(user);
    return {
      user: verified.right ? await this.upgrades.upgraded(user, verified.right) : user,
      preconditions: [accountPrecondition(user), ...access],
    };
  }

  /** For a user who is signed in and must give their password again. */
  async confirms(user: User, password: string, origin: Origin): Promise<boolean> {
    const check = async (): Promise<User | undefined> =>
      (await (user.hasExternalPassword
        ? this.external.sourceFor(user)?.confirms(user, password)
        : this.local.match(user, password, origin)))
        ? user
        : undefined;
    return (await this.guess(user.username, user, password, origin, check)) !== undefined;
  }

  /** A verified address wins over a username that looks like it, because anyone could have registered that name. */
  private async meantBy(typed: string): Promise<User | undefined> {
    // A phone's keyboard adds spaces, but a name in an existing user table may really have them.
    const named =
      (await this.store.findByName(typed)) ??
      (typed === typed.trim() ? undefined : await this.store.findByName(typed.trim()));
    const email = emailIn(typed);
    return (email === undefined ? undefined : await this.profiles.ownerOf(email)) ?? named;
  }

  /** Guesses are counted by what was typed, and only a long run by account, or a block would reveal which address goes with which name. */
  private guess<Result>(
    typed: string,
    user: User | undefined,
    password: string,
    { address, browser }: Origin,
    check: () => Promise<Result | undefined>,
  ): Promise<Result | undefined> {
    const known = browser === undefined ? undefined : browserOf(browser, user);
    return this.throttle.guess(
      passwordTarget(emailIn(typed) ?? typed, user),
      { address, browser: known },
      password,
      check,
    );
  }

  private async verified(
    typed: string,
    named: User | undefined,
    password: string,
    origin: Origin,
  ): Promise<Verified | undefined> {
    const source = this.external.sourceFor(named);
    if (!source) {
      const right = await this.local.match(named, password, origin);
      return right && named && !named.hasExternalPassword ? { user: named, right } : undefined;
    }
    // A decoy is hashed meanwhile, so that the time taken does not reveal which names are local.
    let onStart: (() => void) | undefined;
    const started = new Promise<void>((resolve) => (onStart = resolve));
    const [user] = await Promise.all([
      // The source is asked only once the hash queue has accepted the guess, because a refused guess is not counted.
      started.then(() => source.signIn(typed, named, password)),
      this.local.match(undefined, password, origin, onStart),
    ]);
    return user && { user };
  }
}

function stateOf(user: User): string {
  if (user.isWaiting) return user.mustVerifyEmail ? 'email not verified' : 'password must be changed';
  return user.lacksAuthority ? 'no authority' : 'disabled';
}

/** Spring treats a user without any authority as unknown. */
export function loginRefusal(user: User | undefined): OAuthError {
  if (user?.isWaiting)
    return invalidGrant(
      user.mustVerifyEmail ? 'User has not verified their email' : 'User credentials have expired',
    );
  return invalidGrant(user && !user.lacksAuthority ? 'User is disabled' : 'Bad credentials');
}
