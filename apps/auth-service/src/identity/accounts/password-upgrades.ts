import { Clock, describeError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Change } from '../../infra/events/change.js';
import { type Attempt, PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { AccountStore } from '../users/account.store.js';
import { PasswordFingerprintStore } from '../users/password-fingerprints.js';
import { accountRefOf, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';

/** Upgrades pause after a failed write, so that a read-only table does not cost every login a second hash. */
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

  /** Returns the user with the hash that is now stored for this password. A failed upgrade never fails the login. */
  async upgraded(user: User, right: Attempt): Promise<User> {
    if (this.clock.elapsed() < this.resumesAt || !this.hasher.wouldImprove(right)) return user;
    // The new hash has an `{id}` prefix only if the old one did, so that other readers of the table can still check it.
    const prefix = user.passwordHash?.startsWith('{') ? '{bcrypt}' : '';
    // Hashing fails only when its queue is full, and then the next login tries again.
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
    // Either another login upgraded it first, or the password has changed. In that case this login keeps the old hash, and
    // so ends.
    const isSame = await this.users.hasSamePassword(accountRefOf(user).passwordFingerprint, held, change);
    return (isSame ? held : user).passwordHash;
  }
}
