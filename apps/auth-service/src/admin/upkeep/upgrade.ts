import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { Database } from '../../infra/database/database.js';
import { AUDIENCES_STEP, recordAudience } from '../../infra/database/migrations/017-token-audiences.js';
import { SealedKeys } from '../../infra/secrets/sealed-keys.js';
import { UpgradeRow } from './upgrade.entity.js';

/** Converts the stored data that a migration cannot, because that takes the settings or the key secret. */
@Injectable()
export class Upgrade {
  constructor(
    private readonly database: Database,
    private readonly keys: SealedKeys,
    private readonly clients: ClientLookup,
  ) {}

  /** Runs before the first request. It is safe to interrupt, and to run on two replicas at once. */
  async finish(): Promise<void> {
    await this.keys.sealPlainKeys();
    await this.recordAudiences();
  }

  private async recordAudiences(): Promise<void> {
    const pending = { step: AUDIENCES_STEP };
    if (!(await this.database.repository(UpgradeRow).existsBy(pending))) return;
    const clients = await this.clients.all();
    // The lock has no time limit, which a client with millions of tokens needs.
    await this.database.withSchemaLock(async (db) => {
      for (const { clientId, resourceIds } of clients)
        if (resourceIds.length > 0) await recordAudience(db, clientId, resourceIds);
      await db.repository(UpgradeRow).delete(pending);
    });
  }
}
