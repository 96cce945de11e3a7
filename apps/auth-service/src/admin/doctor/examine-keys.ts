import type { Database } from '../../infra/database/database.js';
import { DataKeyStore } from '../../infra/secrets/data-key.store.js';
import { isSealed, unseal } from '../../infra/secrets/key-seal.js';
import { type KeySecretSettings, KeysLocked, secretInKeyFile } from '../../infra/secrets/key-secret.js';
import type { SealedKeyStore, StoredKey } from '../../infra/secrets/sealed-key-store.js';
import { KeyStore } from '../../tokens/keys/key.store.js';
import type { Notes } from './report.js';
import { rowCount } from './row-count.js';

/** Checks that the stored keys can be decrypted, without creating a key file. */
export async function examineKeys(
  database: Database,
  settings: KeySecretSettings,
  notes: Notes,
): Promise<void> {
  const keysIn = async (table: string, store: SealedKeyStore): Promise<StoredKey[]> =>
    (await rowCount(database, table)) > 0 ? store.storedKeys(database) : [];
  const data = await keysIn('uaa_data_key', new DataKeyStore(database));
  const signing = await keysIn('uaa_key', new KeyStore(database));
  if (signing.length > 0) notes.count('generated signing keys', signing.length);
  const secret = settings.keySecret ?? secretInKeyFile(settings);
  for (const { stored } of [...data, ...signing]) {
    if (!isSealed(stored))
      notes.add(
        'warning',
        'keys-not-encrypted',
        'Keys are stored unencrypted, and the next start encrypts them. From then on a backup needs UAA_KEY_SECRET, or the key file that is made without it. Earlier backups and the database\'s own logs keep plain copies, so then run "nest-uaa key rotate --discard-old"',
      );
    else if ((await unseal(stored, secret)) === undefined)
      notes.add('blocker', 'keys-locked', new KeysLocked(settings).message);
  }
}
