import { flag, oneOf, redisSettings, type SettingsOf, text } from '@nest-uaa/platform';
import type { TokenSettings } from '../../tokens/settings/token-settings.js';
import { DATE_FORMATS } from './formats/java-time.js';

export const SPRING_SETTINGS = {
  springRedisUrl: { variable: 'UAA_SPRING_REDIS_URL', schema: redisSettings.redisUrl.schema },
  springRedisPassword: { variable: 'UAA_SPRING_REDIS_PASSWORD', schema: text().optional() },
  springRedisPrefix: { variable: 'UAA_SPRING_REDIS_PREFIX', schema: text().optional() },
  springStoresJwts: { variable: 'UAA_SPRING_STORES_JWTS', schema: flag().default(false) },
  upgradePasswords: { variable: 'UAA_UPGRADE_PASSWORDS', schema: flag().optional() },
  springDates: { variable: 'UAA_SPRING_DATES', schema: oneOf(DATE_FORMATS).default('timestamps') },
};

export type SpringSettings = TokenSettings & SettingsOf<typeof SPRING_SETTINGS>;

/** Whether a setting may say where Spring's tokens are. */
export function namesSpringsTokens({
  springRedisUrl,
  jwtKey,
  jwtSecret,
  jwtOtherKeys,
}: SpringSettings): boolean {
  return (springRedisUrl ?? jwtKey ?? jwtSecret ?? jwtOtherKeys[0]) !== undefined;
}
