import {
  discoverySettings,
  flag,
  oneOf,
  proxyList,
  serviceSettings,
  type SettingsOf,
  text,
  url,
} from '@nest-uaa/platform';
import { VALIDATION_MODES } from '@nest-uaa/resource-server';

export const SETTINGS = {
  ...serviceSettings(8762),
  ...discoverySettings,
  uaaUrl: {
    variable: 'UAA_URL',
    description: 'The address of auth-service. With `EUREKA_URL`, it may be `lb://service-auth/uaa`',
    schema: url('http', 'https', 'lb').default('http://127.0.0.1:5000/uaa'),
  },
  clientId: {
    variable: 'CLIENT_ID',
    description: 'Its client id at auth-service',
    schema: text().default('service-hi'),
  },
  clientSecret: { variable: 'CLIENT_SECRET', description: "That client's secret", schema: text() },
  publicUrl: {
    variable: 'PUBLIC_URL',
    description: 'Its own address, which DPoP proofs must name',
    byDefault: 'from the `Host` header',
    schema: url('http', 'https').optional(),
  },
  trustedProxies: {
    variable: 'TRUSTED_PROXIES',
    description: 'The proxies whose `X-Forwarded-*` headers are believed, or `none`',
    byDefault: 'required with an https `PUBLIC_URL`',
    schema: proxyList(),
  },
  openRegistration: {
    variable: 'OPEN_REGISTRATION',
    description: '`false` closes `/user/registry`',
    schema: flag().default(true),
  },
  resourceId: {
    variable: 'RESOURCE_ID',
    description: 'The id that a token with resource ids must include',
    schema: text().default('service-hi'),
  },
  resource: {
    variable: 'RESOURCE_URI',
    description: 'Its address as a [declared resource](agents.md#what-the-guard-does-with-resource)',
    schema: url('http', 'https').optional(),
  },
  issuer: {
    variable: 'TOKEN_ISSUER',
    description: 'The issuer that tokens must name',
    byDefault: 'the issuer that `UAA_URL` publishes',
    schema: text().optional(),
  },
  jwtOffline: {
    variable: 'JWT_OFFLINE',
    description: 'In `jwt` mode, trusts the signature alone',
    schema: flag().default(false),
  },
  jwtSecret: {
    variable: 'JWT_SECRET',
    description: 'The shared secret for HS256 tokens',
    schema: text().optional(),
  },
  validation: {
    variable: 'TOKEN_VALIDATION',
    description: 'A [validation mode](resource-server.md#validation-modes)',
    schema: oneOf(VALIDATION_MODES).default('check_token'),
  },
};

export type HiSettings = SettingsOf<typeof SETTINGS>;
export const HI_SETTINGS = Symbol('HiSettings');
