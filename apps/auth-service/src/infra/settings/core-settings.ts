import {
  discoverySettings,
  flag,
  integer,
  OperatorError,
  proxyList,
  redisSettings,
  serviceSettings,
  text,
  url,
} from '@nest-uaa/platform';
import { SmtpSettings } from './mail-settings.js';
import { defineSettings } from './settings-class.js';

const PATH = /^(\/[\w.~-]+)*\/?$/;

const contextPath = text()
  .regex(PATH, 'must be a path such as /uaa, or / for none')
  .transform((path) => path.replace(/\/$/, ''));

const publicUrl = url('http', 'https')
  .refine((value) => !/[?#@;\s]/.test(value), 'must have no query, fragment or credentials')
  .transform((value) => new URL(value).href.replace(/\/$/, ''));

export const MIN_KEY_SECRET_LENGTH = 16;

const attempts = integer(1, 1_000_000_000);

export class ServerSettings extends defineSettings({
  ...serviceSettings(5000),
  ...discoverySettings,
}) {}

export class DemoSettings extends defineSettings({
  demo: { variable: 'UAA_DEMO', schema: flag().default(false) },
}) {}

export class UrlSettings extends defineSettings({
  contextPath: { variable: 'UAA_CONTEXT_PATH', schema: contextPath.default('/uaa') },
  publicUrl: { variable: 'UAA_PUBLIC_URL', schema: publicUrl.optional() },
  httpsOnly: { variable: 'UAA_HTTPS_ONLY', schema: flag().default(false) },
  trustedProxies: { variable: 'UAA_TRUSTED_PROXIES', schema: proxyList() },
}) {
  static override check = assertUrlSettingsAgree;
}

export class DatabaseUrlSettings extends defineSettings({
  databaseUrl: { variable: 'DATABASE_URL', schema: text().default('sqlite:data/uaa.db') },
  databaseUser: { variable: 'DATABASE_USER', schema: text().optional() },
  databasePassword: { variable: 'DATABASE_PASSWORD', schema: text().optional() },
  databaseCa: { variable: 'DATABASE_CA', schema: text().optional() },
  databaseWaitSeconds: { variable: 'DATABASE_WAIT_SECONDS', schema: integer(0, 86_400).default(60) },
  databasePoolSize: { variable: 'DATABASE_POOL_SIZE', schema: integer(2, 500).default(10) },
  databaseTimeoutMs: { variable: 'DATABASE_TIMEOUT_MS', schema: integer(100, 600_000).default(3000) },
}) {}

export class EventSettings extends defineSettings({
  ...redisSettings,
  eventPollMs: { variable: 'UAA_EVENT_POLL_MS', schema: integer(10, 60_000).default(100) },
  auditDays: { variable: 'UAA_AUDIT_DAYS', schema: integer(1, 36_500).default(90) },
}) {}

export class RateLimitSettings extends defineSettings({
  registrationLimit: { variable: 'UAA_REGISTRATION_LIMIT', schema: attempts.default(300) },
  anonymousLimit: { variable: 'UAA_ANONYMOUS_LIMIT', schema: attempts.default(1000) },
  guessLimit: { variable: 'UAA_GUESS_LIMIT', schema: attempts.default(10) },
  secretGuessLimit: { variable: 'UAA_SECRET_GUESS_LIMIT', schema: attempts.default(20) },
  sprayLimit: { variable: 'UAA_SPRAY_LIMIT', schema: attempts.default(500) },
  mailRecipientLimit: { variable: 'UAA_MAIL_RECIPIENT_LIMIT', schema: attempts.default(5) },
  mailSourceLimit: { variable: 'UAA_MAIL_SOURCE_LIMIT', schema: attempts.default(30) },
  throttleSeconds: { variable: 'UAA_THROTTLE_SECONDS', schema: integer(1, 86_400).default(300) },
}) {}

export class SecretSettings extends defineSettings({
  bcryptCost: { variable: 'UAA_BCRYPT_COST', schema: integer(4, 16).default(10) },
  keySecret: {
    variable: 'UAA_KEY_SECRET',
    schema: text()
      .min(MIN_KEY_SECRET_LENGTH, `must have at least ${MIN_KEY_SECRET_LENGTH} characters`)
      .optional(),
  },
}) {}

export const INFRA_SETTINGS = [
  ServerSettings,
  DemoSettings,
  UrlSettings,
  DatabaseUrlSettings,
  EventSettings,
  RateLimitSettings,
  SecretSettings,
  SmtpSettings,
];

function assertUrlSettingsAgree({ httpsOnly, publicUrl, trustedProxies = [] }: UrlSettings): void {
  if (httpsOnly && !(publicUrl?.startsWith('https:') && trustedProxies.length > 0)) {
    throw new OperatorError(
      'UAA_HTTPS_ONLY needs a proxy that ends TLS',
      'Set UAA_TRUSTED_PROXIES to its address, and UAA_PUBLIC_URL to an https:// address',
    );
  }
}
