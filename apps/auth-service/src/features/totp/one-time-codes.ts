import { Clock, invalidRequest, type OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { TOTP } from 'otpauth';
import type { User } from '../../identity/users/user.js';
import { translatable } from '../../infra/messages/phrase.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { Vault } from '../../infra/secrets/vault.js';
import { PageSettings } from '../../login/settings/login-settings.js';
import {
  type Factor,
  type FactorDetails,
  FactorStore,
  type NewFactor,
  type TypedCodes,
} from '../second-factor/index.js';

export const TOTP_KIND = 'totp';

interface AppDetails extends FactorDetails {
  /** The app's key, encrypted. */
  readonly secret?: string;
}

/** 160 bits (RFC 4226 §4). */
const SECRET_BYTES = 20;
export const SECRET = /^[A-Z2-7]{32}$/;

/** The codes of an authenticator app (RFC 6238). */
@Injectable()
export class OneTimeCodes implements TypedCodes {
  constructor(
    private readonly settings: PageSettings,
    private readonly store: FactorStore,
    private readonly vault: Vault,
    private readonly clock: Clock,
  ) {}

  async newSecret(): Promise<string> {
    const { Secret } = await import('otpauth');
    return new Secret({ size: SECRET_BYTES }).base32;
  }

  async uriFor(user: User, secret: string): Promise<string> {
    return (await this.appFor(user, secret)).toString();
  }

  async factorOf(user: User): Promise<Factor<AppDetails> | undefined> {
    return (await this.store.of(user)).find(({ kind }) => kind === TOTP_KIND);
  }

  async isEnrolled(user: User, secret: string): Promise<boolean> {
    return (await this.store.of(user)).some(({ id }) => id === factorId(user, secret));
  }

  /** Returns the factor to store, once a first code has shown that the app has the secret. */
  async confirmed(user: User, secret: string, typed: string): Promise<NewFactor<AppDetails>> {
    const counter = await this.stepOf(user, secret, typed);
    if (counter === undefined) throw this.wrongCode();
    const id = factorId(user, secret);
    return { id, kind: TOTP_KIND, counter, details: { secret: await this.vault.encrypt(secret, id) } };
  }

  fits(typed: string): boolean {
    return digitsIn(typed) !== undefined;
  }

  wrongCode(): OAuthError {
    return translatable((text) => invalidRequest(text, { field: 'code' }), 'totp.wrongCode');
  }

  async spend(user: User, typed: string): Promise<boolean> {
    const factor = await this.factorOf(user);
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
    // A colon separates the issuer from the account in the label, so neither may contain one.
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
