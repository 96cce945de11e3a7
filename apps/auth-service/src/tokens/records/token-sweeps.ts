import { Injectable } from '@nestjs/common';
import { EXPIRED_KEPT_MS, inBatches, type Sweep, Sweepable } from '../../infra/database/sweepable.js';
import { Implements } from '../../infra/nest/implementations.js';
import { GeneratedKeys } from '../keys/generated-keys.js';
import { KeyStore } from '../keys/key.store.js';
import { RevocationStore } from './revocation.store.js';
import { TokenStore } from './token.store.js';

/** An expired ID token may still come back as a logout hint, and its signature must verify then. */
const RETIRED_KEYS_KEPT_MS = 30 * 86_400_000;

/** Deletes expired and revoked tokens, and the signing keys that no token needs any more. */
@Injectable()
@Implements(Sweepable)
export class TokenSweeps {
  constructor(
    private readonly tokens: TokenStore,
    private readonly revocations: RevocationStore,
    private readonly keys: GeneratedKeys,
    private readonly keyStore: KeyStore,
  ) {}

  sweeps(): Sweep[] {
    return [
      {
        schedule: 'expired',
        position: 'first',
        run: (now) => inBatches((limit) => this.tokens.deleteExpired(now - EXPIRED_KEPT_MS, limit)),
      },
      { schedule: 'hourly', run: (now) => this.deleteRetiredKeys(now) },
      {
        schedule: 'revoked',
        position: 'last',
        run: () => inBatches((limit) => this.revocations.clear(limit)),
      },
    ];
  }

  private async deleteRetiredKeys(now: number): Promise<void> {
    for (const key of await this.keys.read()) {
      const { retiredAt = Infinity } = key;
      if (now - retiredAt < RETIRED_KEYS_KEPT_MS) continue;
      if (!(await this.tokens.hasAccessTokenFrom(retiredAt + EXPIRED_KEPT_MS)))
        await this.keyStore.deleteUpTo(key.algorithm, key.serial);
    }
  }
}
