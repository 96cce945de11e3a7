import { Module } from '@nestjs/common';
import { AUTH_SETTINGS } from '../../core/settings/inject-settings.js';
import { GeneratedKeys } from './generated-keys.js';
import { JwtCodec } from './jwt-codec.js';
import { KeyRing } from './key-ring.js';
import { KeyStore } from './key.store.js';
import { loadSuppliedKeys, SUPPLIED_KEYS } from './supplied-keys.js';

const providers = [
  { provide: SUPPLIED_KEYS, inject: [AUTH_SETTINGS], useFactory: loadSuppliedKeys },
  KeyStore,
  GeneratedKeys,
  KeyRing,
  JwtCodec,
];

@Module({ providers, exports: providers })
export class KeysModule {}
