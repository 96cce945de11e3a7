import { flag, integer, listOf, mapOf, text } from '@nest-uaa/platform';
import { isOrigin, ORIGIN_FORM, originOf } from '../../identity/clients/origins.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { YEAR_SECONDS } from '../../login/settings/login-settings.js';

const origin = text()
  .trim()
  .refine(isOrigin, ORIGIN_FORM)
  .transform((value) => originOf(value) ?? value);

/** Who may call an endpoint: a keyword, or client ids and `authority:NAME` entries. */
const access = listOf(text());

export class EndpointSettings extends defineSettings({
  corsOrigins: {
    variable: 'UAA_CORS_ORIGINS',
    description:
      'Origins allowed by [CORS](browser-sign-in.md#single-page-apps), besides those of the clients',
    schema: listOf(origin).default([]),
  },
  resourceId: {
    variable: 'UAA_RESOURCE_ID',
    description: 'The resource id of `/users/current`, `/users` and the admin API',
    schema: text().default('oauth2-resource'),
  },
  dpopNonces: {
    variable: 'UAA_DPOP_NONCES',
    description: 'A DPoP proof must hold a [nonce](clients.md#tokens-that-cannot-be-replayed)',
    schema: flag().default(false),
  },
}) {}

export class CheckSettings extends defineSettings({
  checkTokenAccess: {
    variable: 'UAA_CHECK_TOKEN_ACCESS',
    description:
      'Who may check tokens: `authenticated`, `nobody`, or client ids and `authority:NAME` entries. An app [sees only its own](auth-service.md#who-may-check-a-token) unless it is named',
    schema: access
      .refine((rule) => !rule.includes('anyone'), 'cannot be "anyone" (RFC 7662 §2.1)')
      .default(['authenticated']),
  },
  tokenKeyAccess: {
    variable: 'UAA_TOKEN_KEY_ACCESS',
    description: 'Who may read `/oauth/token_key`: `anyone`, or a value as above. The JWKS is always open',
    schema: access.default(['anyone']),
  },
  cacheSize: {
    variable: 'UAA_CACHE_SIZE',
    description: 'How many checked tokens are kept in memory',
    schema: integer(1, 10_000_000).default(20_000),
  },
}) {}

export class GrantSettings extends defineSettings({
  relayClients: {
    variable: 'UAA_RELAY_CLIENTS',
    description: "The clients that may pass on a user's address with a password grant",
    schema: listOf(text()).default([]),
  },
  deviceCodeSeconds: {
    variable: 'UAA_DEVICE_CODE_SECONDS',
    description: "A device code's lifetime",
    schema: integer(1, 1800).default(600),
  },
}) {}

export class ConsentSettings extends defineSettings({
  approvalSeconds: {
    variable: 'UAA_APPROVAL_SECONDS',
    description: "How long a user's consent is remembered",
    schema: integer(0, 10 * YEAR_SECONDS).default(2_592_000),
  },
  scopeDescriptions: {
    description: 'A map from scope to its text on the consent page',
    schema: mapOf(text()).default({}),
  },
}) {}

export const OAUTH_SETTINGS = [EndpointSettings, CheckSettings, GrantSettings, ConsentSettings];
