import {
  discoverySettings,
  type Environment,
  flag,
  integer,
  listOf,
  loadSettings,
  mapOf,
  oneOf,
  OperatorError,
  readSettingsFile,
  redisSettings,
  serviceSettings,
  type SettingsOf,
  text,
} from '@nest-uaa/platform';
import { Inject } from '@nestjs/common';
import { TOKEN_FORMATS } from './directory/clients/client.js';
import { GRANTS_BARRED_WHEN_STRICT } from './oauth/client-auth/client-rules.js';
import { JWT_ALGORITHMS } from './tokens/keys/signing-key.js';
import { UNMARKED_FORMATS } from './core/secrets/stored-secret.js';
import { MAPPABLE_NAMES } from './directory/users/user-tables.js';
import { clientsSchema, lifetimeSeconds } from './directory/clients/client-settings.js';
import { HTTP_SETTINGS } from './oauth/http/http-settings.js';

const YEAR_SECONDS = 365 * 86_400;
const attempts = integer(1, 1_000_000_000);

const userTables = mapOf(text().regex(/^[\w$]{1,64}$/, 'must be a plain table or column name')).refine(
  (map) => Object.keys(map).every((key) => MAPPABLE_NAMES.some((name) => name === key)),
  `can rename only ${MAPPABLE_NAMES.join(', ')}`,
);

/** The keys are those of the `UAA_CONFIG` file. */
export const SETTINGS = {
  ...serviceSettings(5000),
  ...discoverySettings,
  ...redisSettings,
  ...HTTP_SETTINGS,
  databaseUrl: { variable: 'DATABASE_URL', schema: text().default('sqlite:data/uaa.db') },
  databaseUser: { variable: 'DATABASE_USER', schema: text().optional() },
  databasePassword: { variable: 'DATABASE_PASSWORD', schema: text().optional() },
  databasePoolSize: { variable: 'DATABASE_POOL_SIZE', schema: integer(2, 500).default(10) },
  databaseTimeoutMs: { variable: 'DATABASE_TIMEOUT_MS', schema: integer(100, 600_000).default(3000) },
  cacheSize: { variable: 'UAA_CACHE_SIZE', schema: integer(1, 10_000_000).default(20_000) },
  eventPollMs: { variable: 'UAA_EVENT_POLL_MS', schema: integer(10, 60_000).default(100) },
  sweepSeconds: { variable: 'UAA_SWEEP_SECONDS', schema: integer(1, 86_400).default(10) },
  demo: { variable: 'UAA_DEMO', schema: flag().default(false) },
  accessTokenSeconds: { variable: 'UAA_ACCESS_TOKEN_SECONDS', schema: lifetimeSeconds.default(43_200) },
  refreshTokenSeconds: { variable: 'UAA_REFRESH_TOKEN_SECONDS', schema: lifetimeSeconds.default(2_592_000) },
  refreshGraceSeconds: { variable: 'UAA_REFRESH_GRACE_SECONDS', schema: integer(0, 3600).default(30) },
  registrationClients: {
    variable: 'UAA_REGISTRATION_CLIENTS',
    schema: listOf(text()).default(['service-hi']),
  },
  registrationLimit: { variable: 'UAA_REGISTRATION_LIMIT', schema: attempts.default(300) },
  guessLimit: { variable: 'UAA_GUESS_LIMIT', schema: attempts.default(10) },
  secretGuessLimit: { variable: 'UAA_SECRET_GUESS_LIMIT', schema: attempts.default(20) },
  sprayLimit: { variable: 'UAA_SPRAY_LIMIT', schema: attempts.default(500) },
  throttleSeconds: { variable: 'UAA_THROTTLE_SECONDS', schema: integer(1, 86_400).default(300) },
  auditDays: { variable: 'UAA_AUDIT_DAYS', schema: integer(1, 36_500).default(90) },
  userTables: { variable: 'UAA_USER_TABLES', schema: userTables.default({}) },
  unmarkedPasswords: {
    variable: 'UAA_UNMARKED_PASSWORDS',
    schema: oneOf(UNMARKED_FORMATS).default('bcrypt'),
  },
  unmarkedSecrets: { variable: 'UAA_UNMARKED_SECRETS', schema: oneOf(UNMARKED_FORMATS).default('noop') },
  passwordMinLength: { variable: 'UAA_PASSWORD_MIN_LENGTH', schema: integer(1, 72).default(6) },
  bcryptCost: { variable: 'UAA_BCRYPT_COST', schema: integer(4, 16).default(10) },
  resourceId: { variable: 'UAA_RESOURCE_ID', schema: text().default('oauth2-resource') },
  grantTypes: { variable: 'UAA_GRANT_TYPES', schema: listOf(text()).optional() },
  forceStrict: { variable: 'UAA_FORCE_STRICT', schema: flag().default(false) },
  checkUserScopes: { variable: 'UAA_CHECK_USER_SCOPES', schema: flag().default(false) },
  codeSeconds: { variable: 'UAA_CODE_SECONDS', schema: integer(1, 600).default(120) },
  deviceCodeSeconds: { variable: 'UAA_DEVICE_CODE_SECONDS', schema: integer(1, 1800).default(600) },
  sessionSeconds: { variable: 'UAA_SESSION_SECONDS', schema: integer(1, YEAR_SECONDS).default(43_200) },
  approvalSeconds: {
    variable: 'UAA_APPROVAL_SECONDS',
    schema: integer(0, 10 * YEAR_SECONDS).default(2_592_000),
  },
  tokenFormat: { variable: 'UAA_TOKEN_FORMAT', schema: oneOf(TOKEN_FORMATS).default('opaque') },
  jwtAlgorithm: { variable: 'UAA_JWT_ALGORITHM', schema: oneOf(JWT_ALGORITHMS).optional() },
  jwtKey: { variable: 'UAA_JWT_KEY', schema: text().optional() },
  jwtOtherKeys: { variable: 'UAA_JWT_OTHER_KEYS', schema: listOf(text()).default([]) },
  jwtSecret: { variable: 'UAA_JWT_SECRET', schema: text().optional() },
  keySecret: {
    variable: 'UAA_KEY_SECRET',
    schema: text().min(16, 'must have at least 16 characters').optional(),
  },
  siteName: { variable: 'UAA_SITE_NAME', schema: text().default('nest-uaa') },
  logo: { variable: 'UAA_LOGO', schema: text().optional() },
  templates: { variable: 'UAA_TEMPLATES', schema: text().optional() },
  scopeDescriptions: { schema: mapOf(text()).default({}) },
  extension: { variable: 'UAA_EXTENSION', schema: text().optional() },
  clients: { variable: 'UAA_CLIENTS', schema: clientsSchema.default([]) },
};

export type AuthSettings = SettingsOf<typeof SETTINGS>;

export const AUTH_SETTINGS = Symbol('AuthSettings');

export function InjectSettings(): ParameterDecorator {
  return Inject(AUTH_SETTINGS);
}

export function loadAuthSettings(env: Environment): AuthSettings {
  const file = env.UAA_CONFIG ? readSettingsFile(env.UAA_CONFIG, 'UAA_CONFIG') : undefined;
  const settings = loadSettings(SETTINGS, env, file);
  if (
    settings.httpsOnly &&
    !(settings.publicUrl?.startsWith('https:') && settings.trustedProxies.length > 0)
  ) {
    throw new OperatorError(
      'UAA_HTTPS_ONLY needs a proxy that ends TLS',
      'Set UAA_TRUSTED_PROXIES to its address, and UAA_PUBLIC_URL to an https:// address',
    );
  }
  return settings;
}

export function isGrantOn({ grantTypes, forceStrict }: AuthSettings, type: string): boolean {
  return (grantTypes?.includes(type) ?? true) && !(forceStrict && GRANTS_BARRED_WHEN_STRICT.includes(type));
}
