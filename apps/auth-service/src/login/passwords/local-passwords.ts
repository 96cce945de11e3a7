import { networksOf } from '@nest-uaa/platform';
import { Injectable, Logger } from '@nestjs/common';
import { PasswordSettings } from '../../identity/accounts/password-settings.js';
import type { User } from '../../identity/users/user.js';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { type Attempt, PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';

/** Normalizing a long run of accents is slow. */
const MAX_NORMALIZED_LENGTH = 1000;

export interface Origin {
  readonly address: string;
  readonly socket?: CallerSocket | undefined;
  /** The secret in the browser's long-lived cookie, by which the throttle knows a user's usual browser. */
  readonly browser?: string | undefined;
}

/** Compares a password with the hash that is stored here. */
@Injectable()
export class LocalPasswords {
  private readonly logger = new Logger('Users');

  constructor(
    private readonly settings: PasswordSettings,
    private readonly hasher: PasswordHasher,
  ) {}

  /** It takes as long without a user. `onStart` is called when the hash queue reaches this guess. */
  match(
    user: User | undefined,
    password: string,
    { address, socket }: Origin,
    onStart?: () => void,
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
    // The queue is shared out by the widest network, or the owner of one IPv6 /48 would count as 65,536 callers.
    return this.hasher.firstMatch(attempts, {
      party: networksOf(address).at(-1) ?? '',
      socket,
      onStart,
    });
  }
}

/** We hash Unicode's composed form, but an imported hash may be of any form that the user's keyboard produced. */
function formsOf(password: string): Set<string> {
  if (password.length > MAX_NORMALIZED_LENGTH) return new Set([password]);
  return new Set([password.normalize('NFC'), password, password.normalize('NFD')]);
}
