import { Module } from '@nestjs/common';
import { ClientsModule } from '../directory/clients/clients.module.js';
import { UsersModule } from '../directory/users/users.module.js';
import { AdoptionStore } from '../spring/adoption/adoption.store.js';
import { SpringTokens } from '../spring/adoption/spring-tokens.js';
import { SpringIndexStore } from '../spring/jdbc/spring-index.store.js';
import { SpringTablesStore } from '../spring/jdbc/spring-tables.store.js';
import { IdTokens } from './issuing/id-tokens.js';
import { TokenIssuer } from './issuing/token-issuer.js';
import { TokenMinter } from './issuing/token-minter.js';
import { KeysModule } from './keys/keys.module.js';
import { LocalTokenValidator } from './reading/local-token.validator.js';
import { TokenReader } from './reading/token-reader.js';
import { TokenRevoker } from './reading/token-revoker.js';
import { TokenStore } from './records/token.store.js';

const providers = [
  TokenStore,
  TokenReader,
  TokenMinter,
  TokenIssuer,
  TokenRevoker,
  IdTokens,
  LocalTokenValidator,
  SpringTablesStore,
  SpringIndexStore,
  AdoptionStore,
  SpringTokens,
];

@Module({ imports: [ClientsModule, UsersModule, KeysModule], providers, exports: providers })
export class TokensModule {}
