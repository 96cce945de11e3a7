import { Injectable } from '@nestjs/common';
import { HashReader } from '../../../identity/accounts/hash-reader.js';
import { Database } from '../../../infra/database/database.js';
import { Implements } from '../../../infra/nest/implementations.js';
import { KeySettings } from '../../../tokens/settings/token-settings.js';
import { namesSpringsTokens, SpringSettings } from '../settings/spring.settings.js';
import { HAD_CLIENTS, HAD_USERS, recordedFacts } from './spring-facts.js';

/** Keeps stored hashes as they are while Spring may read them, since its encoder may know nothing of bcrypt. */
@Injectable()
@Implements(HashReader)
export class SpringPasswords {
  constructor(
    private readonly settings: SpringSettings,
    private readonly keySettings: KeySettings,
    private readonly database: Database,
  ) {}

  async mayReadHashes(): Promise<boolean> {
    const { database } = this;
    return (
      namesSpringsTokens(this.settings, this.keySettings) ||
      (await recordedFacts(database, [HAD_CLIENTS, HAD_USERS])).size > 0 ||
      (await database.catalog.columnsOf('oauth_access_token')).length > 0
    );
  }
}
