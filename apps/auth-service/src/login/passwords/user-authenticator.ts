import { networksOf } from '@nest-uaa/platform';
import { invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { LdapUsers } from '../../features/ldap/ldap-users.js';
import { PasswordUpgrades } from '../../identity/accounts/password-upgrades.js';
import { emailIn } from '../../identity/profiles/profile-fields.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { isActive, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { passwordTarget } from '../../identity/users/username.js';
import { Database } from '../../infra/database/database.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import {
  type SecurityVersionSnapshot,
  wasRaisedSince,
  snapshotSecurityVersions,
} from '../../infra/preconditions/security-versions.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { type Attempt, PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { browserOf } from '../sessions/known-browsers.js';

/** Normalizing a long run of accents is slow. */
const MAX_NORMALIZED_LENGTH = 1000;

/** A user who has just proved who they are, and what that proof rests on. */
export interface ProvenUser {
  readonly user: User;
  readonly preconditions: readonly Precondition[];
}

interface Verified {
  readonly user: User;
  /** Absent where the directory has judged the password. */
  readonly right?: Attempt;
}

export interface Origin {
  readonly address: string;
  readonly socket?: CallerSocket | undefined;
  /** The browser's lasting secret. */
  readonly browser?: string | undefined;
}

export interface LoginOrigin extends Origin {
  /** Absent on our own pages. */
  readonly clientId?: string | undefined;
}

@Injectable()
export class UserAuthenticator {
  private readonly logger = new Logger('Users');

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly database: Database,
    private readonly store: UserStore,
    private readonly profiles: ProfileStore,
    private readonly directory: LdapUsers,
    private readonly hasher: PasswordHasher,
    private readonly upgrades: PasswordUpgrades,
    private readonly throttle: Throttle,
    private readonly audit: AuditTrail,
  ) {}

  /** An unknown user gets the answer, and takes the time, of a wrong password. */
  async authenticate(username: string, password: string, origin: LoginOrigin): Promise<ProvenUser> {
    const proven = await this.identify(username, password, origin);
    if (!proven.user.isEnabled) throw refusalOf(proven.user);
    return proven;
  }

  /** Like `authenticate`, but it also returns a user who is waiting, for a page that takes them through their step. */
  async identify(typed: string, password: string, origin: LoginOrigin): Promise<ProvenUser> {
    const { address, clientId } = origin;
    const named = await this.meantBy(typed);
    // Also for an unknown user, who must take as long.
    const access =
      clientId === undefined ? [] : [await this.store.accessPreconditionOf(named?.id ?? '', clientId)];
    const verified = await this.guess(typed, named, password, origin, () =>
      this.verified(typed, named, password, origin),
    );
    const user = verified?.user;
    // A login is recorded after its last step.
    if (!user?.isEnabled) {
      const detail = user ? stateOf(user) : named ? 'wrong password' : 'unknown user';
      await this.audit.record(
        { address },
        { type: 'login_failed', username: named?.username, clientId, detail },
      );
    }
    // The state of an account is told to nobody but its owner.
    if (!user || !isActive(user)) throw refusalOf(user);
    return {
      user: verified.right ? await this.upgrades.upgraded(user, verified.right) : user,
      preconditions: [accountPrecondition(user), ...access],
    };
  }

  /** For a user who is signed in and must give their password again. */
  async confirms(user: User, password: string, origin: Origin): Promise<boolean> {
    const check = async (): Promise<User | undefined> =>
      (await (user.hasExternalPassword
        ? this.directory.confirms(user, password)
        : this.match(user, password, origin)))
        ? user
        : undefined;
    return (await this.guess(user.username, user, password, origin, check)) !== undefined;
  }

  /** For `identifiedByGrant`, before the grant begins to identify its user. */
  snapshot(): Promise<SecurityVersionSnapshot> {
    return snapshotSecurityVersions(this.database);
  }

  /** For a grant that has identified the user in its own way. */
  async identifiedByGrant(
    username: string,
    clientId: string,
    atStart: SecurityVersionSnapshot,
  ): Promise<ProvenUser> {
    const named = await this.store.findByName(username);
    const user = named && (await this.directory.stillThere(named));
    if (!user?.isEnabled) throw refusalOf(user);
    const preconditions = [
      accountPrecondition(user),
      await this.store.accessPreconditionOf(user.id, clientId),
    ];
    for (const { id, refusal } of preconditions)
      if (await wasRaisedSince(this.database, id, atStart)) throw refusal();
    return { user, preconditions };
  }

  /** A verified address comes before a name like it, which anyone could have registered. */
  private async meantBy(typed: string): Promise<User | undefined> {
    // A phone's keyboard adds spaces, but an adopted name may have some of its own.
    const named =
      (await this.store.findByName(typed)) ??
      (typed === typed.trim() ? undefined : await this.store.findByName(typed.trim()));
    const email = emailIn(typed);
    return (email === undefined ? undefined : await this.profiles.ownerOf(email)) ?? named;
  }

  /** Only a long run of failures is counted for the account, or any block would tell which address goes with which name. */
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
    if (!this.directory.decidesFor(named)) {
      const right = await this.match(named, password, origin);
      return right && named && !named.hasExternalPassword ? { user: named, right } : undefined;
    }
    // As long as a local user's takes, so that the time does not tell which names are local.
    let onTurn: (() => void) | undefined;
    const turn = new Promise<void>((resolve) => (onTurn = resolve));
    const [user] = await Promise.all([
      // No sooner, because a guess that the queue refuses is not counted.
      turn.then(() => this.directory.signIn(typed, named, password)),
      this.match(undefined, password, origin, onTurn),
    ]);
    return user && { user };
  }

  private match(
    user: User | undefined,
    password: string,
    { address, socket }: Origin,
    onTurn?: () => void,
  ): Promise<Attempt | undefined> {
    const stored = parseStoredSecret(user?.passwordHash, this.settings.unmarkedPasswords);
    if (user && stored.kind === 'unsupported') {
      this.logger.warn(
        `User ${user.id} cannot sign in: the password is in an unsupported format, ${stored.format}`,
      );
    }
    const secrets = stored.kind === 'bcrypt' ? [stored] : [this.hasher.decoy, stored];
    const attempts = [...formsOf(password)].flatMap((presented) =>
      secrets.map((each) => ({ presented, stored: each })),
    );
    // The widest network, or one holder of an IPv6 /48 would be 65,536 parties.
    return this.hasher.firstMatch(attempts, { party: networksOf(address).at(-1) ?? '', socket, onTurn });
  }
}

/** We hash the composed form. A hash from elsewhere is of whichever form its owner's keyboard gave then. */
function formsOf(password: string): Set<string> {
  if (password.length > MAX_NORMALIZED_LENGTH) return new Set([password]);
  return new Set([password.normalize('NFC'), password, password.normalize('NFD')]);
}

function stateOf(user: User): string {
  if (user.isWaiting) return user.mustVerifyEmail ? 'email not verified' : 'password must be changed';
  return user.lacksAuthority ? 'no authority' : 'disabled';
}

/** Spring does not know a user who has no authority. */
function refusalOf(user: User | undefined): OAuthError {
  if (user?.isWaiting)
    return invalidGrant(
      user.mustVerifyEmail ? 'User has not verified their email' : 'User credentials have expired',
    );
  return invalidGrant(user && !user.lacksAuthority ? 'User is disabled' : 'Bad credentials');
}
