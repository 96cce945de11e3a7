import { type Environment, loadSettings, readSettingsFile, type SettingsOf } from '@nest-uaa/platform';
import { assertCoreSettingsAgree, CORE_SETTINGS } from './core/settings/core-settings.js';
import { assertMailSettingsAgree } from './core/settings/mail-settings.js';
import {
  DIRECTORY_SETTINGS,
  type DirectorySettings,
  splitMapping,
} from './directory/settings/directory-settings.js';
import { assertResourceSettingsAgree } from './directory/settings/resource-settings.js';
import { MANAGE_SETTINGS } from './manage/settings/manage-settings.js';
import { OAUTH_SETTINGS } from './oauth/settings/oauth-settings.js';
import { assertLdapSettingsAgree } from './sign-in/settings/ldap-settings.js';
import { assertSignUpSettingsAgree, SIGN_IN_SETTINGS } from './sign-in/settings/sign-in-settings.js';
import { SPRING_SETTINGS } from './spring/settings/spring-settings.js';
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

export function loadAuthSettings(env: Environment): AuthSettings {
  const file = env.UAA_CONFIG ? readSettingsFile(env.UAA_CONFIG, 'UAA_CONFIG') : undefined;
  const loaded = loadSettings(SETTINGS, env, file);
  const settings = { ...loaded, ...splitMapping(loaded.userTables) };
  assertCoreSettingsAgree(settings);
  assertMailSettingsAgree(settings);
  assertResourceSettingsAgree(settings);
  assertSignUpSettingsAgree(settings);
  assertLdapSettingsAgree(settings);
  return settings;
}
