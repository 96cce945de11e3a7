import { Injectable } from '@nestjs/common';
import { LessThanOrEqual, MoreThan } from 'typeorm';
import { Database } from '../../infra/database/database.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import { insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Rows, Sql } from '../../infra/database/sql/sql.js';
import { Implements } from '../../infra/nest/implementations.js';
import { currentPrecondition, type Precondition } from '../../infra/preconditions/preconditions.js';
import { SealedKeyStore, type StoredKey } from '../../infra/secrets/sealed-key-store.js';
import { KeyRow } from './key.entity.js';
import { SIGNING_PRECONDITION } from './signing-precondition.js';

@Injectable()
@Implements(SealedKeyStore)
export class KeyStore {
  private readonly keys: Rows<KeyRow>;

  constructor(private readonly database: Database) {
    this.keys = database.repository(KeyRow);
  }

  /** Newest first. */
  all(): Promise<KeyRow[]> {
    return this.keys.find({ order: { generation: 'DESC' } });
  }

  /** Adds nothing when another instance has just added keys with these serial numbers. */
  async add(rows: readonly KeyRow[]): Promise<void> {
    await insertAll(this.keys, rows).catch((error: unknown) => {
      if (!failedWith(error, 'duplicate')) throw error;
    });
  }

  /** The new serial numbers skip one, which a rotation under way may be about to take. */
  async replaceAll(transaction: Sql, rows: readonly Omit<KeyRow, 'generation'>[]): Promise<void> {
    const keys = transaction.repository(KeyRow);
    const last = Math.max(0, ...(await keys.find()).map(({ generation }) => generation));
    await this.deleteAll(transaction);
    await insertAll(
      keys,
      rows.map((row, index) => ({ ...row, generation: last + 2 + index })),
    );
  }

  async deleteAll(transaction: Sql): Promise<void> {
    await transaction.repository(KeyRow).delete({ generation: MoreThan(0) });
  }

  async storedKeys(from: Sql): Promise<StoredKey[]> {
    return (await from.repository(KeyRow).find()).map(({ algorithm, generation, private_key: stored }) => ({
      stored,
      replace: async (db, sealed) =>
        touchedAny(
          await db
            .repository(KeyRow)
            .update({ algorithm, generation, private_key: stored }, { private_key: sealed }),
        ),
    }));
  }

  precondition(): Promise<Precondition> {
    return currentPrecondition(this.database, SIGNING_PRECONDITION);
  }

  async deleteUpTo(algorithm: string, serial: number): Promise<void> {
    await this.keys.delete({ algorithm, generation: LessThanOrEqual(serial) });
  }
}
