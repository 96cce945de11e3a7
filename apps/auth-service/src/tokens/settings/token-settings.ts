import { flag, integer, listOf, oneOf, text } from '@nest-uaa/platform';
import { TOKEN_FORMATS } from '../../identity/clients/client-fields.js';
import { lifetimeSeconds } from '../../identity/clients/field-types.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

export const JWT_ALGORITHMS = ['RS256', 'ES256', 'HS256'] as const;

export const USUAL_ACCESS_SECONDS = 43_200;

export class TokenSettings extends defineSettings({
  accessTokenSeconds: {
    variable: 'UAA_ACCESS_TOKEN_SECONDS',
    description:
      "An access token's lifetime, unless its client sets one; 0 never expires. A strict client's JWT gets 15 minutes at most",
    schema: lifetimeSeconds.default(USUAL_ACCESS_SECONDS),
  },
  refreshTokenSeconds: {
    variable: 'UAA_REFRESH_TOKEN_SECONDS',
    description: 'The same for a refresh token',
    schema: lifetimeSeconds.default(2_592_000),
  },
  refreshGraceSeconds: {
    variable: 'UAA_REFRESH_GRACE_SECONDS',
    description:
      'How long a used refresh token [still works](browser-sign-in.md#profiles), and a refreshed access token is [spared](auth-service.md#tokens)',
    schema: integer(0, 3600).default(30),
  },
  codeSeconds: {
    variable: 'UAA_CODE_SECONDS',
    description: "An authorization code's lifetime",
    schema: integer(1, 600).default(120),
  },
  tokenFormat: {
    variable: 'UAA_TOKEN_FORMAT',
    description: 'The format of access tokens, `opaque` or `jwt`; a client may override it',
    schema: oneOf(TOKEN_FORMATS).default('opaque'),
  },
  minimalIdTokens: {
    variable: 'UAA_MINIMAL_ID_TOKENS',
    description: "Leaves the user's name and profile out of [ID tokens](browser-sign-in.md#openid-connect)",
    schema: flag().default(false),
  },
}) {}

export class KeySettings extends defineSettings({
  jwtAlgorithm: {
    variable: 'UAA_JWT_ALGORITHM',
    description: '`RS256`, `ES256` or `HS256`; see [Keys](jwt.md#keys)',
    byDefault: "the supplied key's, else `RS256`",
    schema: oneOf(JWT_ALGORITHMS).optional(),
  },
  jwtKey: {
    variable: 'UAA_JWT_KEY',
    description: 'The private key, as PEM or a path',
    byDefault: 'generated',
    schema: text().optional(),
  },
  jwtKeystorePassword: {
    variable: 'UAA_JWT_KEYSTORE_PASSWORD',
    description: 'The password, if `UAA_JWT_KEY` is a keystore',
    schema: text().optional(),
  },
  jwtKeyPassword: {
    variable: 'UAA_JWT_KEY_PASSWORD',
    description: "The key's own password in a JKS keystore",
    byDefault: "the keystore's",
    schema: text().optional(),
  },
  jwtKeyAlias: {
    variable: 'UAA_JWT_KEY_ALIAS',
    description: 'Which key of the keystore to use',
    byDefault: 'the only one',
    schema: text().optional(),
  },
  jwtOtherKeys: {
    variable: 'UAA_JWT_OTHER_KEYS',
    description: 'Keys to publish and trust, but not to sign with',
    schema: listOf(text()).default([]),
  },
  jwtSecret: {
    variable: 'UAA_JWT_SECRET',
    description: 'The shared secret for HS256',
    schema: text().optional(),
  },
}) {}

export class ExtensionSettings extends defineSettings({
  extension: {
    variable: 'UAA_EXTENSION',
    description: 'A module with [your own grants or claims](extending.md)',
    schema: text().optional(),
  },
}) {}

export const TOKEN_SETTINGS = [TokenSettings, KeySettings, ExtensionSettings];
