import { flag, oneOf, redisSettings, text } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';
import type { KeySettings } from '../../tokens/settings/token-settings.js';
import { DATE_FORMATS } from './formats/java-time.js';

export class SpringSettings extends defineSettings({
  springRedisUrl: { variable: 'UAA_SPRING_REDIS_URL', schema: redisSettings.redisUrl.schema },
  springRedisPassword: { variable: 'UAA_SPRING_REDIS_PASSWORD', schema: text().optional() },
  springRedisPrefix: { variable: 'UAA_SPRING_REDIS_PREFIX', schema: text().optional() },
  springStoresJwts: { variable: 'UAA_SPRING_STORES_JWTS', schema: flag().default(false) },
  upgradePasswords: { variable: 'UAA_UPGRADE_PASSWORDS', schema: flag().optional() },
  springDates: { variable: 'UAA_SPRING_DATES', schema: oneOf(DATE_FORMATS).default('timestamps') },
}) {}

/** Whether a setting may say where Spring's tokens are. */
export function namesSpringsTokens({
  springRedisUrl,
  jwtKey,
  jwtSecret,
  jwtOtherKeys,
}: SpringSettings & KeySettings): boolean {
  return (springRedisUrl ?? jwtKey ?? jwtSecret ?? jwtOtherKeys[0]) !== undefined;
}
