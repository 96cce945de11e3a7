import {
  assertProxiesAreNamed,
  type Environment,
  loadSettings,
  type OnFault,
  OperatorError,
  readSettingsFile,
  type SettingsOf,
  stopAtFault,
} from '@nest-uaa/platform';
import { parseDatabaseUrl } from './infra/database/address/database-url.js';
import { assertKeySecretIsGiven } from './infra/secrets/key-secret.js';
import { assertCoreSettingsAgree, CORE_SETTINGS } from './infra/settings/core-settings.js';
import { assertMailSettingsAgree } from './infra/settings/mail-settings.js';
import { assertPasswordSettingsHold } from './identity/accounts/password-rules.js';
import {
  DIRECTORY_SETTINGS,
  type DirectorySettings,
  splitMapping,
} from './identity/settings/directory-settings.js';
import { assertResourceSettingsAgree } from './identity/settings/resource-settings.js';
import { MANAGE_SETTINGS } from './admin/settings/manage-settings.js';
import { OAUTH_SETTINGS } from './oauth/settings/oauth-settings.js';
import { assertLdapSettingsAgree } from './features/ldap/ldap.settings.js';
import { assertSignUpSettingsAgree, SIGN_IN_SETTINGS } from './login/settings/sign-in-settings.js';
import { SPRING_SETTINGS } from './features/spring/spring.settings.js';
import { TOKEN_SETTINGS } from './tokens/settings/token-settings.js';

/** The keys are those of the `UAA_CONFIG` file. */
export const SETTINGS = {
  ...CORE_SETTINGS,
  ...DIRECTORY_SETTINGS,
  ...TOKEN_SETTINGS,
  ...SIGN_IN_SETTINGS,
  ...OAUTH_SETTINGS,
  ...SPRING_SETTINGS,
  ...MANAGE_SETTINGS,
};

export type AuthSettings = SettingsOf<typeof SETTINGS> & DirectorySettings;

type Check = (settings: AuthSettings) => unknown;

const CHECKS: readonly Check[] = [
  parseDatabaseUrl,
  assertCoreSettingsAgree,
  assertMailSettingsAgree,
  assertResourceSettingsAgree,
  assertPasswordSettingsHold,
  assertSignUpSettingsAgree,
  assertLdapSettingsAgree,
];

/** A command answers no requests, and asks for the key secret only if it opens a key. */
const SERVER_CHECKS: readonly Check[] = [
  (settings): void => assertProxiesAreNamed(settings, 'UAA_'),
  assertKeySecretIsGiven,
];

export function loadAuthSettings(env: Environment, onFault = stopAtFault): AuthSettings {
  return load(env, [...CHECKS, ...SERVER_CHECKS], onFault);
}

export function loadCommandSettings(env: Environment): AuthSettings {
  return load(env, CHECKS, stopAtFault);
}

function load(env: Environment, checks: readonly Check[], onFault: OnFault): AuthSettings {
  const file = env.UAA_CONFIG ? readSettingsFile(env.UAA_CONFIG, 'UAA_CONFIG') : undefined;
  const loaded = loadSettings(SETTINGS, env, file, onFault);
  const settings = { ...loaded, ...splitMapping(loaded.userTables) };
  for (const check of checks) {
    try {
      check(settings);
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      onFault(error);
    }
  }
  return settings;
}
