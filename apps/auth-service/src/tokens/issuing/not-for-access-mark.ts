import { Clock } from '@nest-uaa/protocol';
import { Inject, Injectable } from '@nestjs/common';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { ClientDirectory } from '../../directory/clients/client-directory.js';
import type { Claims } from '../keys/jwt-codec.js';
import { SUPPLIED_KEYS, type SuppliedKeys } from '../keys/supplied-keys.js';
import type { TokenSettings } from '../settings/token-settings.js';

const KEPT_MS = 1000;

/**
 * A Spring service takes any JWT under our key for an access token, unless it has the claim `ati`. That claim is private,
 * so ID tokens have it only where such a service can exist: the key is the operator's, or we issue JWTs in Spring's form.
 */
@Injectable()
export class NotForAccessMark {
  private known: { readonly isNeeded: boolean; readonly at: number } | undefined;

  constructor(
    @InjectSettings() private readonly settings: TokenSettings,
    @Inject(SUPPLIED_KEYS) private readonly supplied: SuppliedKeys,
    private readonly clients: ClientDirectory,
    private readonly clock: Clock,
  ) {}

  async claims(): Promise<Claims> {
    const at = this.clock.elapsed();
    if (!this.known || at - this.known.at >= KEPT_MS) this.known = { isNeeded: await this.isNeeded(), at };
    return this.known.isNeeded ? { ati: 'id_token' } : {};
  }

  private async isNeeded(): Promise<boolean> {
    if (this.supplied.pair) return true;
    return (await this.clients.all()).some(
      ({ profile, tokenFormat = this.settings.tokenFormat }) => profile === 'spring' && tokenFormat === 'jwt',
    );
  }
}
