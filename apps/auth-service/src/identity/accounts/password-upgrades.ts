import { Clock, describeError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { type Change, ChangeLog } from '../../infra/events/change-log.js';
import { type Attempt, PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { AccountStore } from '../users/account.store.js';
import { PasswordFingerprintStore } from '../users/password-fingerprints.js';
import { accountRefOf, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';

/** A table that takes no new hash must not cost every login a second one. */
const PAUSE_MS = 60_000;

/** Replaces a weak or foreign hash by ours, while the right password is at hand. */
@Injectable()
export class PasswordUpgrades {
  private readonly logger = new Logger('Users');
  private resumesAt = Infinity;

  constructor(
    private readonly users: UserStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly fingerprints: PasswordFingerprintStore,
    private readonly hasher: PasswordHasher,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  /** Upgrades are off until `PasswordUpgradePolicy` calls this. */
  allow(): void {
    this.resumesAt = -Infinity;
  }

  /** Returns the user with the hash that now stands for this password. It never fails a login. */
  async upgraded(user: User, right: Attempt): Promise<User> {
    if (this.clock.elapsed() < this.resumesAt || !this.hasher.wouldImprove(right)) return user;
    // Whatever read the old hash with an `{id}`, or without, can read the new one.
    const prefix = user.passwordHash?.startsWith('{') ? '{bcrypt}' : '';
    // It fails only when too many are waiting, and then the next login does it.
    const hash = await this.hasher
      .hash(right.presented, prefix, { party: 'upgrades' })
      .catch(() => undefined);
    if (hash === undefined) return user;
    try {
      const passwordHash = await this.log.transaction((change) => this.replace(change, user, hash));
      return { ...user, passwordHash };
    } catch (error) {
      this.resumesAt = this.clock.elapsed() + PAUSE_MS;
      this.logger.warn(`The password hash of user ${user.id} cannot be upgraded: ${describeError(error)}`);
      return user;
    }
  }

  private async replace(change: Change, user: User, hash: string): Promise<string | undefined> {
    const held = await this.changes.locked(change, user);
    if (await this.accounts.replacePasswordHash(change, user, hash)) {
      await this.fingerprints.recordUpgrade(change, held, { ...held, passwordHash: hash });
      return hash;
    }
    // Another login was quicker, or else the password has changed, and this login must end with the old one.
    const isSame = await this.users.hasSamePassword(accountRefOf(user).passwordFingerprint, held, change);
    return (isSame ? held : user).passwordHash;
  }
}
