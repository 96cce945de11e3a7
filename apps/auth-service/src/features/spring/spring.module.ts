import { Module } from '@nestjs/common';
import { DirectoryModule } from '../../identity/identity.module.js';
import { TokensModule } from '../../tokens/tokens.module.js';
import { AdoptionStore } from './adoption/adoption.store.js';
import { SpringPasswords } from './adoption/spring-passwords.js';
import { SpringTokens } from './adoption/spring-tokens.js';
import { JdbcTokens } from './jdbc/jdbc-tokens.js';
import { SpringIndexStore } from './jdbc/spring-index.store.js';
import { SpringTablesStore } from './jdbc/spring-tables.store.js';
import { RedisTokens } from './redis/redis-tokens.js';

/** The takeover of a Spring installation. Being there is enough: it fills the port for tokens issued elsewhere. */
@Module({
  imports: [DirectoryModule, TokensModule],
  providers: [
    SpringTablesStore,
    SpringIndexStore,
    JdbcTokens,
    RedisTokens,
    AdoptionStore,
    SpringTokens,
    SpringPasswords,
  ],
  exports: [SpringTokens],
})
export class SpringModule {}
