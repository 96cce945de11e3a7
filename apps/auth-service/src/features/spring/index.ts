import type { Feature } from '../feature.js';
import { AdoptionStore } from './adoption/adoption.store.js';
import { SpringIndexing } from './adoption/spring-indexing.js';
import { SpringPasswords } from './adoption/spring-passwords.js';
import { SpringTokens } from './adoption/spring-tokens.js';
import { TokenAdopter } from './adoption/token-adopter.js';
import { springChecks } from './doctor/spring-checks.js';
import { JdbcTokens } from './jdbc/jdbc-tokens.js';
import { SpringIndexStore } from './jdbc/spring-index.store.js';
import { SpringTablesStore } from './jdbc/spring-tables.store.js';
import { RedisTokens } from './redis/redis-tokens.js';
import { SpringSettings } from './settings/spring.settings.js';
import { springTakeover } from './takeover.js';

/** Taking over a Spring server's tokens. */
export const springFeature: Feature = {
  settings: [SpringSettings],
  providers: [
    AdoptionStore,
    SpringPasswords,
    SpringIndexing,
    SpringTokens,
    TokenAdopter,
    JdbcTokens,
    SpringIndexStore,
    SpringTablesStore,
    RedisTokens,
  ],
  doctor: springChecks,
  takeover: springTakeover,
};
