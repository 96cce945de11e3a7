import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { ClientSettings } from './client-settings.js';
import type { Client } from './client.js';

@Injectable()
export class ClientKinds {
  /** Answers are cached by stored secret, because any visitor's request can ask, and each answer costs a hash. */
  private readonly verdicts = new LRUCache<string, boolean>({ max: 1000 });

  constructor(
    private readonly settings: ClientSettings,
    private readonly hasher: PasswordHasher,
  ) {}

  /** Whether it has no secret or key. Spring set-ups with a hashing encoder store the hash of an empty secret for that. */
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
