import type { Sql } from '../database/sql/sql.js';

export interface StoredKey {
  /** The key as its row has it: a JWE, or plain text from an earlier release. */
  readonly stored: string;
  /** Returns false if the row has changed since it was read. */
  readonly replace: (db: Sql, sealed: string) => Promise<boolean>;
}

/**
 * A store of keys that the key secret encrypts, which `SealedKeys` re-encrypts when that secret changes. A feature's
 * secrets belong in the `Vault` instead.
 */
export abstract class SealedKeyStore {
  abstract storedKeys(from: Sql): Promise<StoredKey[]>;
}
