import { flag, integer, oneOf, OperatorError } from '@nest-uaa/platform';
import { UNMARKED_FORMATS } from '../../infra/secrets/stored-secret.js';
import type { DemoSettings } from '../../infra/settings/infra-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

/** NIST SP 800-63B §5.1.1.2. */
export const STRONG_MIN_LENGTH = 8;

export class PasswordSettings extends defineSettings({
  unmarkedPasswords: {
    variable: 'UAA_UNMARKED_PASSWORDS',
    description:
      'The format of stored passwords that lack a prefix like `{bcrypt}`, such as `MD5` or `noop` (plain text)',
    schema: oneOf(UNMARKED_FORMATS).default('bcrypt'),
  },
  passwordMinLength: {
    variable: 'UAA_PASSWORD_MIN_LENGTH',
    description: 'The shortest length of a new password. Only the demo allows less, and takes 6',
    byDefault: '8',
    schema: integer(1, 72).optional(),
  },
  strongPasswords: {
    variable: 'UAA_STRONG_PASSWORDS',
    description:
      '`true` applies the [password rule](accounts.md#passwords) in the demo too; `false` is refused outside it',
    byDefault: 'on, except in the demo',
    schema: flag().optional(),
  },
  upgradePasswords: {
    variable: 'UAA_UPGRADE_PASSWORDS',
    description: '[Replaces weak password hashes](migrating-from-spring.md#upgrading-hashes) at login',
    byDefault: 'on, unless Spring may read the table',
    schema: flag().optional(),
  },
}) {
  static override check({
    demo,
    strongPasswords,
    passwordMinLength = STRONG_MIN_LENGTH,
  }: PasswordSettings & DemoSettings): void {
    if (demo) return;
    if (strongPasswords === false)
      throw new OperatorError('UAA_STRONG_PASSWORDS can be false only in the demo', 'Remove the setting');
    if (passwordMinLength < STRONG_MIN_LENGTH)
      throw new OperatorError(
        `UAA_PASSWORD_MIN_LENGTH can be below ${STRONG_MIN_LENGTH} only in the demo`,
        'Raise or remove the setting',
      );
  }
}
