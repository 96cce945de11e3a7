import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { insertAll, touchedAny } from '../database/sql/repositories.js';
import type { Sql } from '../database/sql/sql.js';
import { Implements } from '../nest/implementations.js';
import { DataKeyRow } from './data-key.entity.js';
import { SealedKeyStore, type StoredKey } from './sealed-key-store.js';

const ID = 1;

/** Stores the key of the `Vault`. */
@Injectable()
@Implements(SealedKeyStore)
export class DataKeyStore {
  constructor(private readonly database: Database) {}

  /** Replicas that race to create the key all get the one that was stored first. */
  async readOrCreate(create: () => Promise<string>): Promise<string> {
    const rows = this.database.repository(DataKeyRow);
    if (!(await rows.existsBy({ id: ID })))
      await insertAll(rows, [{ id: ID, secret: await create() }], 'keep');
    return (await rows.findOneBy({ id: ID }))?.secret ?? '';
  }

  async replace(transaction: Sql, secret: string): Promise<void> {
    await transaction.repository(DataKeyRow).update({ id: ID }, { secret });
  }

  async storedKeys(from: Sql): Promise<StoredKey[]> {
    return (await from.repository(DataKeyRow).find()).map(({ id, secret: stored }) => ({
      stored,
      replace: async (db, secret) =>
        touchedAny(await db.repository(DataKeyRow).update({ id, secret: stored }, { secret })),
    }));
  }
}
