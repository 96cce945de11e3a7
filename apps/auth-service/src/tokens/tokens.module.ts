import { Global, Module } from '@nestjs/common';
import { ExtraClaims } from './extension/extra-claims.js';
import { IdTokens } from './issuing/id-tokens.js';
import { NonAccessClaims } from './issuing/non-access-claims.js';
import { ProfileClaims } from './issuing/profile-claims.js';
import { TokenIssuer } from './issuing/token-issuer.js';
import { TokenMinter } from './issuing/token-minter.js';
import { GeneratedKeys } from './keys/generated-keys.js';
import { JwtCodec } from './keys/jwt-codec.js';
import { KeyRing } from './keys/key-ring.js';
import { KeyStore } from './keys/key.store.js';
import { loadSuppliedKeys, SUPPLIED_KEYS } from './keys/supplied-keys.js';
import { LocalTokenValidator } from './reading/local-token.validator.js';
import { TokenEvaluator } from './reading/token-evaluator.js';
import { TokenReader } from './reading/token-reader.js';
import { TokenRevoker } from './reading/token-revoker.js';
import { TokenWatching } from './reading/token-watching.js';
import { AccessStore } from './records/access.store.js';
import { AuthorizationStore } from './records/authorization.store.js';
import { ForeignTokens } from './records/foreign-tokens.js';
import { RevocationStore } from './records/revocation.store.js';
import { TokenSweeps } from './records/token-sweeps.js';
import { TokenStore } from './records/token.store.js';
import { ExternalAccountRule } from './rules/external-account-rule.js';
import { MultiFactorRule } from './rules/multi-factor-rule.js';
import { SignInRules } from './rules/sign-in-rules.js';
import { KeySettings } from './settings/token-settings.js';

const providers = [
  { provide: SUPPLIED_KEYS, inject: [KeySettings], useFactory: loadSuppliedKeys },
  ExtraClaims,
  IdTokens,
  NonAccessClaims,
  ProfileClaims,
  TokenIssuer,
  TokenMinter,
  GeneratedKeys,
  JwtCodec,
  KeyRing,
  KeyStore,
  LocalTokenValidator,
  TokenReader,
  TokenEvaluator,
  SignInRules,
  ExternalAccountRule,
  MultiFactorRule,
  TokenRevoker,
  TokenWatching,
  AccessStore,
  AuthorizationStore,
  ForeignTokens,
  RevocationStore,
  TokenStore,
  TokenSweeps,
];

/** Keys, and minting, storing, reading and revoking tokens. */
@Global()
@Module({ providers, exports: providers })
export class TokensModule {}
