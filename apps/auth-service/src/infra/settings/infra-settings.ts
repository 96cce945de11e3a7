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
import { movedPaths } from './moved-paths.js';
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
  demo: {
    variable: 'UAA_DEMO',
    description: 'Adds the demo clients, whose secret is public',
    schema: flag().default(false),
    affectsTokens: true,
  },
}) {}

export class UrlSettings extends defineSettings({
  contextPath: {
    variable: 'UAA_CONTEXT_PATH',
    description: 'The prefix of every route; `/` for none',
    schema: contextPath.default('/uaa'),
  },
  publicUrl: {
    variable: 'UAA_PUBLIC_URL',
    description: 'The issuer, and the base of every link, redirect and cookie',
    byDefault: 'the listening address',
    schema: publicUrl.optional(),
    affectsTokens: true,
  },
  paths: {
    variable: 'UAA_PATHS',
    description: 'Moves endpoints: `/oauth/token=/token,/login=/sign-in`',
    schema: movedPaths.default({}),
  },
  httpsOnly: {
    variable: 'UAA_HTTPS_ONLY',
    description:
      'Refuses what a trusted proxy did not receive over HTTPS, health checks aside, and sends HSTS',
    schema: flag().default(false),
  },
  trustedProxies: {
    variable: 'UAA_TRUSTED_PROXIES',
    description:
      'The [proxies](operations.md#tls-and-proxies) whose `X-Forwarded-*` headers are believed: addresses, ranges, `loopback` or `none`',
    byDefault: 'required with https',
    schema: proxyList(),
  },
}) {
  static override check = assertUrlSettingsAgree;
}

export class DatabaseUrlSettings extends defineSettings({
  databaseUrl: {
    variable: 'DATABASE_URL',
    description: 'The [database](databases.md) to use',
    schema: text().default('sqlite:data/uaa.db'),
  },
  databaseUser: {
    variable: 'DATABASE_USER',
    description: 'The database user',
    byDefault: 'from the URL',
    schema: text().optional(),
  },
  databasePassword: {
    variable: 'DATABASE_PASSWORD',
    description: "That user's password",
    byDefault: 'from the URL',
    schema: text().optional(),
  },
  databaseCa: {
    variable: 'DATABASE_CA',
    description: "The CA of the database's [certificate](databases.md#tls), as PEM or a path",
    byDefault: "Node's own list",
    schema: text().optional(),
  },
  databaseWaitSeconds: {
    variable: 'DATABASE_WAIT_SECONDS',
    description: 'How long the start waits for a database that is not up',
    schema: integer(0, 86_400).default(60),
  },
  databasePoolSize: {
    variable: 'DATABASE_POOL_SIZE',
    description: 'The most connections to MySQL or PostgreSQL',
    schema: integer(2, 500).default(10),
  },
  databaseTimeoutMs: {
    variable: 'DATABASE_TIMEOUT_MS',
    description: 'The wait for a connection or a statement, before a 503',
    schema: integer(100, 600_000).default(3000),
  },
}) {}

export class EventSettings extends defineSettings({
  ...redisSettings,
  eventPollMs: {
    variable: 'UAA_EVENT_POLL_MS',
    description: 'How often a replica looks for changes from elsewhere',
    schema: integer(10, 60_000).default(100),
  },
  auditDays: {
    variable: 'UAA_AUDIT_DAYS',
    description: 'How long the audit trail keeps an event',
    schema: integer(1, 36_500).default(90),
  },
}) {}

export class RateLimitSettings extends defineSettings({
  registrationLimit: {
    variable: 'UAA_REGISTRATION_LIMIT',
    description: 'Open registrations allowed from one address',
    schema: attempts.default(300),
  },
  anonymousLimit: {
    variable: 'UAA_ANONYMOUS_LIMIT',
    description: 'Requests of one kind that one address may have stored without a secret or a login',
    schema: attempts.default(1000),
  },
  guessLimit: {
    variable: 'UAA_GUESS_LIMIT',
    description: 'Wrong passwords or device codes allowed for one user from one address',
    schema: attempts.default(10),
  },
  secretGuessLimit: {
    variable: 'UAA_SECRET_GUESS_LIMIT',
    description: 'Wrong secrets allowed for one client from one address',
    schema: attempts.default(20),
  },
  sprayLimit: {
    variable: 'UAA_SPRAY_LIMIT',
    description: 'Different names that one address may fail on',
    schema: attempts.default(500),
  },
  mailRecipientLimit: {
    variable: 'UAA_MAIL_RECIPIENT_LIMIT',
    description: 'Messages of one kind to one mailbox in an hour',
    schema: attempts.default(5),
  },
  mailSourceLimit: {
    variable: 'UAA_MAIL_SOURCE_LIMIT',
    description: 'Messages that one network address may ask for in an hour',
    schema: attempts.default(30),
  },
  throttleSeconds: {
    variable: 'UAA_THROTTLE_SECONDS',
    description: 'The period over which these limits are counted; see [Guessing](operations.md#guessing)',
    schema: integer(1, 86_400).default(300),
  },
}) {}

export class SecretSettings extends defineSettings({
  bcryptCost: {
    variable: 'UAA_BCRYPT_COST',
    description:
      'The cost of new hashes. Match your existing ones, so that timing does not reveal which users exist',
    schema: integer(4, 16).default(10),
  },
  keySecret: {
    variable: 'UAA_KEY_SECRET',
    description:
      '[Encrypts](operations.md#the-key-secret) signing keys and second factors; at least 16 characters. Required with a database server',
    byDefault: "a file beside SQLite's",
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
