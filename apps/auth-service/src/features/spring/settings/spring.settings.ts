import { flag, oneOf, redisSettings, text } from '@nest-uaa/platform';
import { defineSettings } from '../../../infra/settings/settings-class.js';
import type { KeySettings } from '../../../tokens/settings/token-settings.js';
import { DATE_FORMATS } from '../formats/java-time.js';

export class SpringSettings extends defineSettings({
  springRedisUrl: {
    variable: 'UAA_SPRING_REDIS_URL',
    description: "The Redis that holds the [old server's tokens](migrating-from-spring.md#tokens-in-redis)",
    schema: redisSettings.redisUrl.schema,
  },
  springRedisPassword: {
    variable: 'UAA_SPRING_REDIS_PASSWORD',
    description: 'The password of that Redis',
    byDefault: 'from the URL',
    schema: text().optional(),
  },
  springRedisPrefix: {
    variable: 'UAA_SPRING_REDIS_PREFIX',
    description: "The prefix of the old server's keys in that Redis",
    schema: text().optional(),
  },
  springStoresJwts: {
    variable: 'UAA_SPRING_STORES_JWTS',
    description: "Accepts an old JWT only while the old server's store has it",
    schema: flag().default(false),
  },
  springDates: {
    variable: 'UAA_SPRING_DATES',
    description:
      "How dates in an old token's [extra fields](migrating-from-spring.md#an-enhancers-fields) are written: `timestamps` or `iso`",
    schema: oneOf(DATE_FORMATS).default('timestamps'),
  },
}) {}

/** Whether a setting may say where Spring's tokens are. */
export function namesSpringsTokens(
  { springRedisUrl }: SpringSettings,
  { jwtKey, jwtSecret, jwtOtherKeys }: KeySettings,
): boolean {
  return (springRedisUrl ?? jwtKey ?? jwtSecret ?? jwtOtherKeys[0]) !== undefined;
}
