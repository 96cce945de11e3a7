import {
  assertProxiesAreNamed,
  type Environment,
  loadSettings,
  type OnFault,
  OperatorError,
  readSettingsFile,
  type SettingDefinitions,
  stopAtFault,
} from '@nest-uaa/platform';
import { ADMIN_SETTINGS } from './admin/settings/admin-settings.js';
import { FEATURES } from './features/index.js';
import { IDENTITY_SETTINGS } from './identity/identity-settings.js';
import { parseDatabaseUrl } from './infra/database/address/database-url.js';
import { assertKeySecretIsGiven } from './infra/secrets/key-secret.js';
import { INFRA_SETTINGS } from './infra/settings/infra-settings.js';
import type { SettingsClass } from './infra/settings/settings-class.js';
import { LOGIN_SETTINGS } from './login/settings/login-settings.js';
import { OAUTH_SETTINGS } from './oauth/settings/oauth-settings.js';
import { TOKEN_SETTINGS } from './tokens/settings/token-settings.js';

const CORE_SETTINGS = [
  ...INFRA_SETTINGS,
  ...IDENTITY_SETTINGS,
  ...TOKEN_SETTINGS,
  ...LOGIN_SETTINGS,
  ...OAUTH_SETTINGS,
  ...ADMIN_SETTINGS,
];

export const SETTINGS_CLASSES: readonly SettingsClass[] = [
  ...CORE_SETTINGS,
  ...FEATURES.flatMap((feature) => feature.settings ?? []),
];

/** By their keys in the `UAA_CONFIG` file. */
export const SETTINGS: SettingDefinitions = Object.fromEntries(
  SETTINGS_CLASSES.flatMap(({ definitions }) => Object.entries(definitions)),
);

type Intersection<Union> = (Union extends unknown ? (each: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;

/** What was loaded, as far as the core can see. The features' values are in it too. */
export type CoreSettings = Intersection<InstanceType<(typeof CORE_SETTINGS)[number]>>;

type Check = (settings: CoreSettings) => unknown;

const CHECKS: readonly Check[] = [
  parseDatabaseUrl,
  ...SETTINGS_CLASSES.map(
    (each): Check =>
      (settings) =>
        each.check?.(settings as never),
  ),
];

/** A command answers no requests, and asks for the key secret only if it opens a key. */
const SERVER_CHECKS: readonly Check[] = [
  (settings): void => assertProxiesAreNamed(settings, 'UAA_'),
  assertKeySecretIsGiven,
];

export function loadAuthSettings(env: Environment, onFault = stopAtFault): CoreSettings {
  return load(env, [...CHECKS, ...SERVER_CHECKS], onFault);
}

export function loadCommandSettings(env: Environment): CoreSettings {
  return load(env, CHECKS, stopAtFault);
}

function load(env: Environment, checks: readonly Check[], onFault: OnFault): CoreSettings {
  const file = env.UAA_CONFIG ? readSettingsFile(env.UAA_CONFIG, 'UAA_CONFIG') : undefined;
  const settings = loadSettings(SETTINGS, env, file, onFault) as unknown as CoreSettings;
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
