import { Injectable } from '@nestjs/common';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { DemoSettings } from '../../infra/settings/infra-settings.js';
import { refusedField, validPassword } from '../users/user-fields.js';
import { UserStore } from '../users/user.store.js';
import { PasswordSettings, STRONG_MIN_LENGTH } from './password-settings.js';

/** The walkthrough's password has six characters. */
const DEMO_MIN_LENGTH = 6;

let common: ReadonlySet<string> | undefined;

export interface PasswordChoice {
  /** A person chose it on one of our pages, where the strong rule applies even in the demo. */
  readonly isOwn?: boolean | undefined;
  /** The password must not equal any of these, such as the username. */
  readonly names?: readonly (string | null | undefined)[];
  readonly socket?: CallerSocket | undefined;
}

@Injectable()
export class PasswordRules {
  readonly minLength: number;

  constructor(
    private readonly settings: PasswordSettings,
    private readonly demoSettings: DemoSettings,
    private readonly hasher: PasswordHasher,
    private readonly users: UserStore,
  ) {
    this.minLength = Math.max(STRONG_MIN_LENGTH, settings.passwordMinLength ?? 0);
  }

  async valid(value: unknown, { isOwn = false, names = [] }: PasswordChoice = {}): Promise<string> {
    const { strongPasswords, passwordMinLength = DEMO_MIN_LENGTH } = this.settings;
    if (this.demoSettings.demo && !isOwn && !strongPasswords) return validPassword(value, passwordMinLength);
    const password = validPassword(value, this.minLength);
    const folded = password.toLowerCase();
    if (names.some((name) => name?.normalize('NFC').toLowerCase() === folded))
      throw refusedField('password.isName');
    common ??= await commonPasswords();
    // The list of common passwords leaves out those that repeat one character.
    if (common.has(folded) || /^(.)\1+$/u.test(folded)) throw refusedField('password.common');
    return password;
  }

  async hashOf(value: unknown, choice?: PasswordChoice): Promise<string> {
    return this.hasher.hash(await this.valid(value, choice), await this.users.hashPrefix(), {
      socket: choice?.socket,
    });
  }
}

async function commonPasswords(): Promise<Set<string>> {
  const { dictionary } = await import('@zxcvbn-ts/language-common');
  return new Set(dictionary['passwords-common'].filter(({ length }) => length >= STRONG_MIN_LENGTH));
}
