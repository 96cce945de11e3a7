import { OperatorError } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { refusedField, validPassword } from '../users/user-fields.js';
import { UserStore } from '../users/user.store.js';

/** NIST SP 800-63B §5.1.1.2. */
const STRONG_MIN_LENGTH = 8;

/** The walkthrough's password has six. */
const DEMO_MIN_LENGTH = 6;

let common: ReadonlySet<string> | undefined;

export interface PasswordChoice {
  /** A person chose it on one of our pages, where the rule holds in the demo too. */
  readonly isOwn?: boolean | undefined;
  /** What it must not be, such as the username. */
  readonly names?: readonly (string | null | undefined)[];
  readonly socket?: CallerSocket | undefined;
}

@Injectable()
export class PasswordRules {
  readonly minLength: number;

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly hasher: PasswordHasher,
    private readonly users: UserStore,
  ) {
    this.minLength = Math.max(STRONG_MIN_LENGTH, settings.passwordMinLength ?? 0);
  }

  async valid(value: unknown, { isOwn = false, names = [] }: PasswordChoice = {}): Promise<string> {
    const { demo, strongPasswords, passwordMinLength = DEMO_MIN_LENGTH } = this.settings;
    if (demo && !isOwn && !strongPasswords) return validPassword(value, passwordMinLength);
    const password = validPassword(value, this.minLength);
    const folded = password.toLowerCase();
    if (names.some((name) => name?.normalize('NFC').toLowerCase() === folded))
      throw refusedField('password.isName');
    common ??= await commonPasswords();
    // The list leaves out one character repeated.
    if (common.has(folded) || /^(.)\1+$/u.test(folded)) throw refusedField('password.common');
    return password;
  }

  async hashOf(value: unknown, choice?: PasswordChoice): Promise<string> {
    return this.hasher.hash(await this.valid(value, choice), await this.users.hashPrefix(), {
      socket: choice?.socket,
    });
  }
}

export function assertPasswordSettingsAgree({
  demo,
  strongPasswords,
  passwordMinLength = STRONG_MIN_LENGTH,
}: AllSettings): void {
  if (demo) return;
  if (strongPasswords === false)
    throw new OperatorError('UAA_STRONG_PASSWORDS can be false only in the demo', 'Remove the setting');
  if (passwordMinLength < STRONG_MIN_LENGTH)
    throw new OperatorError(
      `UAA_PASSWORD_MIN_LENGTH can be below ${STRONG_MIN_LENGTH} only in the demo`,
      'Raise or remove the setting',
    );
}

async function commonPasswords(): Promise<Set<string>> {
  const { dictionary } = await import('@zxcvbn-ts/language-common');
  return new Set(dictionary['passwords-common'].filter(({ length }) => length >= STRONG_MIN_LENGTH));
}
