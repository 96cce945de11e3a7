import { Clock, invalidRequest, type OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { TOTP } from 'otpauth';
import type { AllSettings } from '../../all-settings.js';
import type { User } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { translatable } from '../../infra/messages/phrase.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { Vault } from '../../infra/secrets/vault.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { LoginOrigin } from '../../login/passwords/user-authenticator.js';
import { LoginFailed } from '../../login/steps/login-events.js';
import { CodeLimits } from '../second-factor/code-limits.js';
import { FactorStore, type NewFactor } from '../second-factor/factor.store.js';
import { recoveryCodeId } from '../second-factor/recovery-codes.js';

const RecoveryCodeUsed = defineEvent<{ user: User; clientId: string | undefined }>('recovery_code_used', {
  audit: true,
});

export function wrongCode(): OAuthError {
  return translatable((text) => invalidRequest(text, { field: 'code' }), 'totp.wrongCode');
}

/** 160 bits (RFC 4226 §4). */
const SECRET_BYTES = 20;
export const SECRET = /^[A-Z2-7]{32}$/;

/** The codes of an authenticator app (RFC 6238), and the recovery codes that stand in for any second factor. */
@Injectable()
export class OneTimeCodes {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly store: FactorStore,
    private readonly vault: Vault,
    private readonly limits: CodeLimits,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  async newSecret(): Promise<string> {
    const { Secret } = await import('otpauth');
    return new Secret({ size: SECRET_BYTES }).base32;
  }

  async uriFor(user: User, secret: string): Promise<string> {
    return (await this.appFor(user, secret)).toString();
  }

  async isEnrolled(user: User, secret: string): Promise<boolean> {
    return (await this.store.of(user)).some(({ id }) => id === factorId(user, secret));
  }

  /** The factor to store, once a first code has shown that the app has the secret. */
  async confirmed(user: User, secret: string, typed: string): Promise<NewFactor> {
    const counter = await this.stepOf(user, secret, typed);
    if (counter === undefined) throw wrongCode();
    const id = factorId(user, secret);
    return { id, kind: 'totp', counter, details: { secret: await this.vault.encrypt(secret, id) } };
  }

  /** Spends the code. A recovery code cannot be guessed, so it still works while the app's codes are blocked. */
  async accepts(user: User, typed: string, { address, clientId }: LoginOrigin): Promise<boolean> {
    const isFromApp = digitsIn(typed) !== undefined;
    const isRight = await (isFromApp
      ? this.limits.guess(user.id, () => this.spend(user, typed))
      : this.store.spend(user, recoveryCodeId(user, typed)));
    if (!isRight) await this.log.record({ address }, LoginFailed({ user, clientId, reason: 'wrong code' }));
    else if (!isFromApp) await this.log.record({ address }, RecoveryCodeUsed({ user, clientId }));
    return isRight;
  }

  private async spend(user: User, typed: string): Promise<boolean> {
    const factor = (await this.store.of(user)).find(({ kind }) => kind === 'totp');
    if (!factor) return false;
    const secret = await this.vault.decrypt(factor.details.secret ?? '', factor.id);
    if (secret === undefined)
      throw temporarilyUnavailable(
        'The code cannot be checked',
        `The app of user ${user.id} cannot be decrypted`,
      );
    const step = await this.stepOf(user, secret, typed);
    return step !== undefined && this.store.use(user, factor, step);
  }

  /** One step either way is allowed, for slow fingers and clocks (RFC 6238 §5.2). */
  private async stepOf(user: User, secret: string, typed: string): Promise<number | undefined> {
    const [app, token, timestamp] = [await this.appFor(user, secret), digitsIn(typed), this.clock.now()];
    const drift = token === undefined ? null : app.validate({ token, timestamp, window: 1 });
    return drift === null ? undefined : app.counter({ timestamp }) + drift;
  }

  private async appFor({ username }: User, secret: string): Promise<TOTP> {
    const { TOTP: App } = await import('otpauth');
    // A colon parts the two in the label.
    const [issuer, label] = [this.settings.siteName, username].map((text) => text.replaceAll(':', ' '));
    return new App({ issuer, label, secret });
  }
}

function factorId(user: User, secret: string): string {
  return sha256(`totp\0${user.id}\0${secret}`);
}

/** Apps show a space in the middle, and some keyboards type wide digits. */
function digitsIn(typed: string): string | undefined {
  return /^\d{6}$/.exec(typed.normalize('NFKC').replace(/[\s-]/g, ''))?.[0];
}
