import { Injectable } from '@nestjs/common';
import { customAlphabet } from 'nanoid';
import { NO_PASSWORD_SALT } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { SecretSettings } from '../../infra/settings/infra-settings.js';

const randomDigest = customAlphabet('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789', 31);

/** Makes bcrypt hashes that no password matches. Each is random, so that every account has its own password fingerprint. */
@Injectable()
export class PlaceholderHashes {
  constructor(
    private readonly settings: SecretSettings,
    private readonly users: UserStore,
  ) {}

  async next(): Promise<string> {
    const cost = String(this.settings.bcryptCost).padStart(2, '0');
    return `${await this.users.hashPrefix()}$2a$${cost}$${NO_PASSWORD_SALT}${randomDigest()}`;
  }
}
