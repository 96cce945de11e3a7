import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { Client } from './client.js';

@Injectable()
export class ClientKinds {
  /** By stored secret, since any visitor's request can ask, and each answer costs a hash. */
  private readonly verdicts = new LRUCache<string, boolean>({ max: 1000 });

  constructor(
    @InjectSettings() private readonly settings: { readonly unmarkedSecrets: string },
    private readonly hasher: PasswordHasher,
  ) {}

  /** Whether its id is all that it needs. Spring set-ups with a hashing encoder mark that with the hash of an empty text. */
  async isPublic({ clientId, publicKeys, secret = '' }: Client): Promise<boolean> {
    if (publicKeys) return false;
    const stored = parseStoredSecret(secret, this.settings.unmarkedSecrets);
    const isPublic =
      this.verdicts.get(secret) ??
      (stored.kind === 'none' ||
        (await this.hasher.matches('', stored, { lane: 'client', party: clientId })));
    this.verdicts.set(secret, isPublic);
    return isPublic;
  }
}
