import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { failedWith } from '../../core/sql/database-error.js';
import { insertRows } from '../../core/sql/sql.js';
import type { KeyPairAlgorithm } from './signing-key.js';

export interface KeyRow {
  readonly algorithm: KeyPairAlgorithm;
  readonly generation: number;
  /** PEM, or a JWE of it. */
  readonly private_key: string;
  readonly created_at: number;
}

@Injectable()
export class KeyStore {
  constructor(private readonly database: Database) {}

  /** Newest first. */
  all(): Promise<KeyRow[]> {
    return this.database.select('SELECT * FROM uaa_key ORDER BY generation DESC');
  }

  /** Adds nothing when another instance has just added these generations. */
  async add(rows: readonly KeyRow[]): Promise<void> {
    await insertRows(this.database, 'uaa_key', rows).catch((error: unknown) => {
      if (!failedWith(error, 'duplicate')) throw error;
    });
  }

  async replacePrivateKey({ algorithm, generation }: KeyRow, privateKey: string): Promise<void> {
    const sql = 'UPDATE uaa_key SET private_key = ? WHERE algorithm = ? AND generation = ?';
    await this.database.execute(sql, [privateKey, algorithm, generation]);
  }

  async deleteUpTo({ algorithm, generation }: Pick<KeyRow, 'algorithm' | 'generation'>): Promise<void> {
    await this.database.execute('DELETE FROM uaa_key WHERE algorithm = ? AND generation <= ?', [
      algorithm,
      generation,
    ]);
  }
}
