import { flag, integer, mapOf, oneOf, OperatorError } from '@nest-uaa/platform';
import { UNMARKED_FORMATS } from '../../infra/secrets/stored-secret.js';
import type { DemoSettings } from '../../infra/settings/core-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { ClientSettings } from '../clients/client-settings.js';
import { attributesSchema, columnName } from './attribute-settings.js';
import { ResourceSettings } from './resource-settings.js';

export const MAPPABLE_NAMES = [
  'user',
  'user.id',
  'user.username',
  'user.password',
  'user.enabled',
  'role',
  'role.id',
  'role.name',
  'user_role',
  'user_role.user_id',
  'user_role.role_id',
] as const;

/** These are used only where they are named. */
const PROFILE_NAMES = [
  'email',
  'email_verified',
  'name',
  'given_name',
  'family_name',
  'picture',
  'locale',
].map((name) => `user.${name}`);

const ALL_NAMES: readonly string[] = [...MAPPABLE_NAMES, ...PROFILE_NAMES];

const userTables = mapOf(columnName).refine(
  (map) => Object.keys(map).every((key) => ALL_NAMES.includes(key)),
  `can rename only ${ALL_NAMES.join(', ')}`,
);

/** The names in `UAA_USER_TABLES`. They are kept apart because naming a profile column says nothing about where users are. */
export interface GivenNames {
  readonly tables: Readonly<Record<string, string>>;
  readonly profileColumns: Readonly<Record<string, string>>;
}

function splitNames(given: Record<string, string>): GivenNames {
  const part = (isOfProfile: boolean): Record<string, string> =>
    Object.fromEntries(
      Object.entries(given).filter(([name]) => PROFILE_NAMES.includes(name) === isOfProfile),
    );
  return { tables: part(false), profileColumns: part(true) };
}

export class UserTableSettings extends defineSettings({
  userTables: {
    variable: 'UAA_USER_TABLES',
    description:
      '[Your own table and column names](migrating-from-spring.md#your-own-user-tables): `user=sys_user,user.username=login`',
    byDefault: 'none',
    schema: userTables.default({}).transform(splitNames),
    affectsTokens: true,
  },
}) {}

export class ProfileSettings extends defineSettings({
  userAttributes: {
    variable: 'UAA_USER_ATTRIBUTES',
    description: '[Your own attributes](accounts.md#your-own-attributes), as JSON in the variable',
    schema: attributesSchema.default([]),
  },
}) {}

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

export class ScopeSettings extends defineSettings({
  checkUserScopes: {
    variable: 'UAA_CHECK_USER_SCOPES',
    description: "Limits a user's scopes to their roles",
    schema: flag().default(false),
    affectsTokens: true,
  },
}) {}

export const IDENTITY_SETTINGS = [
  UserTableSettings,
  ProfileSettings,
  PasswordSettings,
  ClientSettings,
  ScopeSettings,
  ResourceSettings,
];
