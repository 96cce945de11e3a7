import { hideFromEveryone } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { touchedAny } from '../database/sql/repositories.js';
import type { Sql } from '../database/sql/sql.js';
import { InjectSettings } from '../settings/inject-settings.js';
import { isSealed, seal, unseal } from './key-seal.js';
import {
  firstKeySecret,
  keyFileOf,
  type KeySecretSettings,
  KeysLocked,
  secretInKeyFile,
} from './key-secret.js';
import { DataKeyRow, KeyRow } from './key.entities.js';

export type KeyKind = 'data' | 'signing';

interface StoredKey {
  readonly kind: KeyKind;
  readonly stored: string;
  /** False when the row has changed since it was read. */
  readonly replace: (db: Sql, sealed: string) => Promise<boolean>;
}

/** All that the key secret encrypts: the key of the `Vault` and the signing keys. */
@Injectable()
export class SealedKeys {
  /** Found only when it is needed, since most commands open no key. */
  private secret: string | undefined;

  constructor(
    @InjectSettings() private readonly settings: KeySecretSettings,
    private readonly database: Database,
  ) {
    this.secret = settings.keySecret;
  }

  async open(stored: string): Promise<string> {
    const key = await this.tryToOpen(stored);
    if (key === undefined) throw new KeysLocked(this.settings);
    return key;
  }

  /** For a key that is about to be stored. A process that still has the last secret must not store one under that. */
  async seal(key: string): Promise<string> {
    const some = (await storedKeys(this.database)).find(({ stored }) => isSealed(stored));
    if (some) await this.open(some.stored);
    return this.sealAfresh(key);
  }

  /** For a key that takes the place of those that cannot be opened. */
  sealAfresh(key: string): Promise<string> {
    return seal(key, this.secret ?? (this.secret = firstKeySecret(this.settings)));
  }

  /** Encrypts the keys that are stored as plain text. */
  async sealThePlain(): Promise<void> {
    const file = keyFileOf(this.settings);
    // It may have come back from a backup.
    if (file !== undefined && this.settings.keySecret === undefined) hideFromEveryone(file);
    const plain = (await storedKeys(this.database)).filter(({ stored }) => !isSealed(stored));
    if (plain.length === 0) return;
    // Also first, so that a full disk stops the start while there is still something to come back for.
    await this.database.eraseOldContent?.();
    for (const { stored, replace } of plain) await replace(this.database, await this.seal(stored));
    await this.database.eraseOldContent?.();
  }

  /** The kinds of which some key cannot be opened. */
  async lostKinds(): Promise<Set<KeyKind>> {
    const lost = new Set<KeyKind>();
    for (const { kind, stored } of await storedKeys(this.database)) {
      if (await this.tryToOpen(stored)) continue;
      // Not lost at all, and the error says how to move it to the new secret.
      if (await unseal(stored, secretInKeyFile(this.settings))) throw new KeysLocked(this.settings);
      lost.add(kind);
    }
    return lost;
  }

  /** Does the slow part now. What it returns stores all keys under the new secret, or else returns false. */
  async prepareChange(newSecret: string): Promise<(transaction: Sql) => Promise<boolean>> {
    const writes: ((transaction: Sql) => Promise<boolean>)[] = [];
    for (const { stored, replace } of await storedKeys(this.database)) {
      // The new secret, so that the command can be run again. The file, for someone who has just set a first secret.
      const key =
        (await this.tryToOpen(stored)) ??
        (await unseal(stored, newSecret)) ??
        (await unseal(stored, secretInKeyFile(this.settings)));
      if (key === undefined) throw new KeysLocked(this.settings);
      const sealed = await seal(key, newSecret);
      writes.push((transaction) => replace(transaction, sealed));
    }
    return async (transaction) => {
      for (const write of writes) if (!(await write(transaction))) return false;
      return (await storedKeys(transaction)).length === writes.length;
    };
  }

  private async tryToOpen(stored: string): Promise<string | undefined> {
    if (!isSealed(stored)) return stored;
    const secret = this.secret ?? secretInKeyFile(this.settings);
    const key = await unseal(stored, secret);
    // Only now, since a key file in this folder may be another database's.
    if (key !== undefined) this.secret = secret;
    return key;
  }
}

/** `has` is for a database that may not be migrated yet. */
export async function storedKeys(
  from: Sql,
  has: (table: string) => Promise<boolean> = () => Promise.resolve(true),
): Promise<StoredKey[]> {
  const dataRows = (await has('uaa_data_key')) ? await from.repository(DataKeyRow).find() : [];
  const signingRows = (await has('uaa_key')) ? await from.repository(KeyRow).find() : [];
  const data = dataRows.map(({ id, secret: stored }): StoredKey => ({
    kind: 'data',
    stored,
    replace: async (db, secret) =>
      touchedAny(await db.repository(DataKeyRow).update({ id, secret: stored }, { secret })),
  }));
  const signing = signingRows.map(({ algorithm, generation, private_key: stored }): StoredKey => ({
    kind: 'signing',
    stored,
    replace: async (db, sealed) =>
      touchedAny(
        await db
          .repository(KeyRow)
          .update({ algorithm, generation, private_key: stored }, { private_key: sealed }),
      ),
  }));
  // The data key is first, so that of replicas which race with different secrets, the one that encrypts it wins.
  return [...data, ...signing];
}
