import type { LevelWithSilent } from 'pino';
import type { Setting, SettingsOf } from './settings.js';
import { integer, listOf, oneOf, text, url } from './value-schemas.js';

export const DEFAULT_KEEP_ALIVE_SECONDS = 72;

export interface ServiceSettings {
  readonly host: string;
  readonly port: number;
  readonly logLevel: LevelWithSilent;
  readonly logRequests: 'all' | 'notable' | 'none';
  readonly metricsToken: string | undefined;
  readonly bodyLimitBytes: number;
  readonly headerLimitBytes: number;
  readonly requestTimeoutMs: number;
  readonly keepAliveSeconds?: number;
  readonly maxInFlight: number;
  readonly shutdownDelaySeconds: number;
}

type Definitions<Values> = { readonly [Key in keyof Values]: Setting<Values[Key]> };

export function serviceSettings(defaultPort: number): Definitions<Required<ServiceSettings>> {
  return {
    host: { variable: 'HOST', description: 'The address to listen on', schema: text().default('127.0.0.1') },
    port: {
      variable: 'PORT',
      description: 'The port of auth-service, service-hi and the registry respectively; 0 takes a free one',
      byDefault: '5000, 8762, 8761',
      schema: integer(0, 65535).default(defaultPort),
    },
    logLevel: {
      variable: 'LOG_LEVEL',
      description: '`debug`, `info`, `warn`, `error` or `silent`',
      schema: oneOf(['debug', 'info', 'warn', 'error', 'silent']).default('info'),
    },
    logRequests: {
      variable: 'LOG_REQUESTS',
      description:
        'Which requests to log: `all`, `none`, or `notable` (those that fail or bring an `X-Request-Id`)',
      schema: oneOf(['all', 'notable', 'none']).default('notable'),
    },
    metricsToken: {
      variable: 'METRICS_TOKEN',
      description: 'Turns on [metrics](operations.md#watching-it)',
      schema: text().optional(),
    },
    bodyLimitBytes: {
      variable: 'BODY_LIMIT_BYTES',
      description: 'The largest request body; see [Limits](operations.md#limits)',
      schema: integer(1024, 100_000_000).default(65_536),
    },
    headerLimitBytes: {
      variable: 'HEADER_LIMIT_BYTES',
      description: 'The largest size of the URL and headers',
      schema: integer(1024, 1_000_000).default(16_384),
    },
    requestTimeoutMs: {
      variable: 'REQUEST_TIMEOUT_MS',
      description: 'How long a caller may take to send a request',
      schema: integer(100, 600_000).default(10_000),
    },
    keepAliveSeconds: {
      variable: 'HTTP_KEEP_ALIVE_SECONDS',
      description: 'How long an idle connection stays open, from 1 to 86400',
      schema: integer(1, 86_400).default(DEFAULT_KEEP_ALIVE_SECONDS),
    },
    maxInFlight: {
      variable: 'MAX_IN_FLIGHT',
      description: 'How many requests are handled at once; further ones get 503',
      schema: integer(1, 1_000_000).default(2000),
    },
    shutdownDelaySeconds: {
      variable: 'SHUTDOWN_DELAY_SECONDS',
      description: 'How long to go on serving after SIGTERM, while readiness fails',
      schema: integer(0, 300).default(0),
    },
  };
}

/** For a service that joins the registry. */
export const discoverySettings = {
  eurekaUrls: {
    variable: 'EUREKA_URL',
    description: 'Registries to join, such as `http://127.0.0.1:8761/eureka/`',
    schema: listOf(url('http', 'https')).default([]),
  },
  eurekaPassword: {
    variable: 'EUREKA_PASSWORD',
    description: "The registry's password. The user is the one in the URL, or else `eureka`",
    byDefault: 'from the URL',
    schema: text().optional(),
  },
  eurekaRenewalSeconds: {
    variable: 'EUREKA_RENEWAL_SECONDS',
    description: 'The time between heartbeats to the registry',
    schema: integer(1, 3600).default(5),
  },
  eurekaDrainSeconds: {
    variable: 'EUREKA_DRAIN_SECONDS',
    description: 'How long to go on serving after leaving the registry',
    schema: integer(0, 300).default(3),
  },
  eurekaInstanceHost: {
    variable: 'EUREKA_INSTANCE_HOST',
    description: 'The host that the registry gives out for this instance',
    byDefault: 'the listening address',
    schema: text().optional(),
  },
  eurekaInstancePort: {
    variable: 'EUREKA_INSTANCE_PORT',
    description: 'The port that it gives out, for a container that maps its port',
    byDefault: 'the listening port',
    schema: integer(1, 65535).optional(),
  },
};

type DiscoverySettings = Omit<
  SettingsOf<typeof discoverySettings>,
  'eurekaPassword' | 'eurekaInstancePort'
> & {
  readonly eurekaPassword?: string | undefined;
  readonly eurekaInstancePort?: number | undefined;
};

/** Those settings in the terms of the discovery library. */
export function discoveryOptions(settings: DiscoverySettings): {
  registryUrls: string[];
  host: string | undefined;
  port: number | undefined;
  renewalSeconds: number;
  drainSeconds: number;
} {
  return {
    registryUrls: settings.eurekaUrls.map((address) => withPassword(address, settings.eurekaPassword)),
    host: settings.eurekaInstanceHost,
    port: settings.eurekaInstancePort,
    renewalSeconds: settings.eurekaRenewalSeconds,
    drainSeconds: settings.eurekaDrainSeconds,
  };
}

function withPassword(address: string, password: string | undefined): string {
  if (password === undefined) return address;
  const registry = new URL(address);
  registry.username ||= 'eureka';
  // The setter would leave a percent sign as it is.
  registry.password = encodeURIComponent(password);
  return registry.href;
}
