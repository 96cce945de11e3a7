import { Inject, Injectable } from '@nestjs/common';
import { ClientIndex, type IndexKey } from '../../identity/clients/client-index.js';
import type { Claims } from '../keys/jwt-codec.js';
import { SUPPLIED_KEYS, type SuppliedKeys } from '../keys/supplied-keys.js';
import { TokenSettings } from '../settings/token-settings.js';

/**
 * A Spring service takes any JWT under our key for an access token, unless it has the claim `ati`. That claim is private,
 * so ID tokens have it only where such a service can exist: the key is the operator's, or we issue JWTs in Spring's form.
 */
@Injectable()
export class NonAccessClaims {
  constructor(
    private readonly settings: TokenSettings,
    @Inject(SUPPLIED_KEYS) private readonly supplied: SuppliedKeys,
    private readonly clients: ClientIndex,
  ) {}

  async claims(): Promise<Claims> {
    const keys: IndexKey[] = ['spring with jwt tokens'];
    if (this.settings.tokenFormat === 'jwt') keys.push('spring with default tokens');
    return this.supplied.pair || (await this.clients.hasAny(keys)) ? { ati: 'id_token' } : {};
  }
}
