import { flag, integer, listOf, mapOf, oneOf, text } from '@nest-uaa/platform';
import { UNMARKED_FORMATS } from '../../infra/secrets/stored-secret.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { GRANTS_BARRED_WHEN_STRICT } from '../clients/client.js';
import { attributesSchema, columnName } from './attribute-settings.js';
import { clientsSchema } from './client-settings.js';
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
export const PROFILE_NAMES = [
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

export class UserTableSettings extends defineSettings({
  userTables: { variable: 'UAA_USER_TABLES', schema: userTables.default({}) },
}) {}

export class ProfileSettings extends defineSettings({
  userAttributes: { variable: 'UAA_USER_ATTRIBUTES', schema: attributesSchema.default([]) },
}) {}

export class PasswordSettings extends defineSettings({
  unmarkedPasswords: {
    variable: 'UAA_UNMARKED_PASSWORDS',
    schema: oneOf(UNMARKED_FORMATS).default('bcrypt'),
  },
  passwordMinLength: { variable: 'UAA_PASSWORD_MIN_LENGTH', schema: integer(1, 72).optional() },
  strongPasswords: { variable: 'UAA_STRONG_PASSWORDS', schema: flag().optional() },
}) {}

export class ClientSettings extends defineSettings({
  clients: { variable: 'UAA_CLIENTS', schema: clientsSchema.default([]) },
  unmarkedSecrets: { variable: 'UAA_UNMARKED_SECRETS', schema: oneOf(UNMARKED_FORMATS).default('noop') },
  grantTypes: { variable: 'UAA_GRANT_TYPES', schema: listOf(text()).optional() },
  forceStrict: { variable: 'UAA_FORCE_STRICT', schema: flag().default(false) },
}) {}

export class ScopeSettings extends defineSettings({
  checkUserScopes: { variable: 'UAA_CHECK_USER_SCOPES', schema: flag().default(false) },
}) {}

export const IDENTITY_SETTINGS = [
  UserTableSettings,
  ProfileSettings,
  PasswordSettings,
  ClientSettings,
  ScopeSettings,
  ResourceSettings,
];

type Mapping = Record<string, string>;

/** Naming a column for the profile says nothing about which tables hold the users. */
export function splitMapping(given: Mapping): { userTables: Mapping; profileColumns: Mapping } {
  const part = (isOfProfile: boolean): Mapping =>
    Object.fromEntries(
      Object.entries(given).filter(([name]) => PROFILE_NAMES.includes(name) === isOfProfile),
    );
  return { userTables: part(false), profileColumns: part(true) };
}

export function isGrantOn({ grantTypes, forceStrict }: ClientSettings, type: string): boolean {
  return (grantTypes?.includes(type) ?? true) && !(forceStrict && GRANTS_BARRED_WHEN_STRICT.includes(type));
}
