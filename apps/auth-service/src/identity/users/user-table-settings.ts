import { mapOf, text } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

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

/** These columns have no default name, and are used only if the operator names them. */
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

export const columnName = text().regex(/^[\w$]{1,64}$/, 'must be a plain table or column name');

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
