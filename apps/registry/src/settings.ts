import {
  type Environment,
  flag,
  integer,
  loadSettings,
  OperatorError,
  proxyList,
  redisSettings,
  serviceSettings,
  type SettingsOf,
  text,
} from '@nest-uaa/platform';

export const SETTINGS = {
  ...serviceSettings(8761),
  ...redisSettings,
  redisUrl: { ...redisSettings.redisUrl, description: 'A Redis through which replicas share the registry' },
  username: {
    variable: 'REGISTRY_USERNAME',
    description: 'The user for Basic authentication',
    schema: text().default('eureka'),
  },
  password: {
    variable: 'REGISTRY_PASSWORD',
    description: 'Turns on Basic authentication',
    schema: text().optional(),
  },
  trustedProxies: {
    variable: 'TRUSTED_PROXIES',
    description: 'The proxies whose `X-Forwarded-*` headers are believed',
    schema: proxyList(),
  },
  allowAnonymous: {
    variable: 'REGISTRY_ALLOW_ANONYMOUS',
    description: 'Lets it listen beyond loopback without a password',
    schema: flag().default(false),
  },
  maxInstances: {
    variable: 'REGISTRY_MAX_INSTANCES',
    description: 'The most instances that may register',
    schema: integer(1, 1_000_000).default(20_000),
  },
  protectionSeconds: {
    variable: 'REGISTRY_PROTECTION_SECONDS',
    description: 'How long instances stay listed when most stop sending heartbeats at once; 0 turns this off',
    schema: integer(0, 3600).default(60),
  },
};

export type RegistrySettings = SettingsOf<typeof SETTINGS>;
export const REGISTRY_SETTINGS = Symbol('RegistrySettings');

export function loadRegistrySettings(env: Environment): RegistrySettings {
  const settings = loadSettings(SETTINGS, env);
  const isLoopback = /^(localhost|::1|127(\.\d{1,3}){3})$/.test(settings.host);
  if (!isLoopback && settings.password === undefined && !settings.allowAnonymous) {
    throw new OperatorError(
      `The registry will not listen on ${settings.host} without credentials, since whoever can register can receive other services' tokens`,
      'Set REGISTRY_PASSWORD, or REGISTRY_ALLOW_ANONYMOUS=true on a network that you trust',
    );
  }
  return settings;
}
