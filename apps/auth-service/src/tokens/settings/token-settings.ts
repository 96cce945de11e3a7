import { flag, integer, listOf, oneOf, text } from '@nest-uaa/platform';
import { TOKEN_FORMATS } from '../../identity/clients/client.js';
import { lifetimeSeconds } from '../../identity/settings/client-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

export const JWT_ALGORITHMS = ['RS256', 'ES256', 'HS256'] as const;

export const USUAL_ACCESS_SECONDS = 43_200;

export class TokenSettings extends defineSettings({
  accessTokenSeconds: {
    variable: 'UAA_ACCESS_TOKEN_SECONDS',
    schema: lifetimeSeconds.default(USUAL_ACCESS_SECONDS),
  },
  refreshTokenSeconds: { variable: 'UAA_REFRESH_TOKEN_SECONDS', schema: lifetimeSeconds.default(2_592_000) },
  refreshGraceSeconds: { variable: 'UAA_REFRESH_GRACE_SECONDS', schema: integer(0, 3600).default(30) },
  codeSeconds: { variable: 'UAA_CODE_SECONDS', schema: integer(1, 600).default(120) },
  tokenFormat: { variable: 'UAA_TOKEN_FORMAT', schema: oneOf(TOKEN_FORMATS).default('opaque') },
  minimalIdTokens: { variable: 'UAA_MINIMAL_ID_TOKENS', schema: flag().default(false) },
}) {}

export class KeySettings extends defineSettings({
  jwtAlgorithm: { variable: 'UAA_JWT_ALGORITHM', schema: oneOf(JWT_ALGORITHMS).optional() },
  jwtKey: { variable: 'UAA_JWT_KEY', schema: text().optional() },
  jwtKeystorePassword: { variable: 'UAA_JWT_KEYSTORE_PASSWORD', schema: text().optional() },
  jwtKeyPassword: { variable: 'UAA_JWT_KEY_PASSWORD', schema: text().optional() },
  jwtKeyAlias: { variable: 'UAA_JWT_KEY_ALIAS', schema: text().optional() },
  jwtOtherKeys: { variable: 'UAA_JWT_OTHER_KEYS', schema: listOf(text()).default([]) },
  jwtSecret: { variable: 'UAA_JWT_SECRET', schema: text().optional() },
}) {}

export class ExtensionSettings extends defineSettings({
  extension: { variable: 'UAA_EXTENSION', schema: text().optional() },
}) {}

export const TOKEN_SETTINGS = [TokenSettings, KeySettings, ExtensionSettings];
