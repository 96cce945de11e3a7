import { Injectable } from '@nestjs/common';
import { PasswordHasher } from '../../core/secrets/password-hasher.js';
import { parseStoredSecret } from '../../core/secrets/stored-secret.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import type { Client } from './client.js';

@Injectable()
export class ClientKinds {
  constructor(
    @InjectSettings() private readonly settings: { readonly unmarkedSecrets: string },
    private readonly hasher: PasswordHasher,
  ) {}

  /** Whether its id is all that it needs. Spring set-ups with a hashing encoder mark that with the hash of an empty text. */
  async isPublic({ publicKeys, secret }: Client): Promise<boolean> {
    const stored = parseStoredSecret(secret, this.settings.unmarkedSecrets);
    return !publicKeys && (stored.kind === 'none' || (await this.hasher.matches('', stored)));
  }
}
