import { invalidGrant } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { userActor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { PasswordHasher } from '../../core/secrets/password-hasher.js';
import { parseStoredSecret } from '../../core/secrets/stored-secret.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { Throttle } from '../../core/throttle/throttle.js';
import type { User } from '../../directory/users/user.js';
import { UserStore } from '../../directory/users/user.store.js';
import { passwordTarget } from '../../directory/users/username.js';
import type { SignInSettings } from '../settings/sign-in-settings.js';

export interface LoginOrigin {
  readonly address: string;
  /** Absent on our own pages. */
  readonly clientId?: string | undefined;
}

@Injectable()
export class UserAuthenticator {
  private readonly logger = new Logger('Users');

  constructor(
    @InjectSettings() private readonly settings: SignInSettings,
    private readonly store: UserStore,
    private readonly hasher: PasswordHasher,
    private readonly throttle: Throttle,
    private readonly audit: AuditTrail,
  ) {}

  /** An unknown user gets the answer, and takes the time, of a wrong password. */
  async authenticate(username: string, password: string, { address, clientId }: LoginOrigin): Promise<User> {
    const named = await this.store.findByName(username);
    const user = await this.throttle.guess(passwordTarget(username), address, () =>
      this.verified(named, password),
    );
    if (user?.isEnabled) {
      await this.audit.record(userActor(user, address), { type: 'login', username: user.username, clientId });
      return user;
    }
    const detail = user ? 'disabled' : named ? 'wrong password' : 'unknown user';
    await this.audit.record(
      { address },
      { type: 'login_failed', username: named?.username, clientId, detail },
    );
    // The state of an account is told to nobody but its owner.
    throw invalidGrant(user ? 'User is disabled' : 'Bad credentials');
  }

  /** For a user who is signed in and must give their password again. */
  async confirms(user: User, password: string, address: string): Promise<boolean> {
    return (
      (await this.throttle.guess(passwordTarget(user.username), address, () =>
        this.verified(user, password),
      )) !== undefined
    );
  }

  /** For a grant that has identified the user in its own way. */
  async vouchedFor(username: string): Promise<User> {
    const user = await this.store.findByName(username);
    if (!user?.isEnabled) throw invalidGrant(user ? 'User is disabled' : 'Bad credentials');
    return user;
  }

  private async verified(user: User | undefined, password: string): Promise<User | undefined> {
    const stored = parseStoredSecret(user?.passwordHash, this.settings.unmarkedPasswords);
    if (user && stored.kind === 'unsupported') {
      this.logger.warn(
        `User ${user.id} cannot sign in: the password is in an unsupported format, ${stored.format}`,
      );
    }
    if (stored.kind !== 'bcrypt') await this.hasher.spendTime(password);
    return (await this.hasher.matches(password, stored)) ? user : undefined;
  }
}
