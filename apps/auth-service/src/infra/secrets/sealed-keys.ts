import { hideFromEveryone } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import type { Sql } from '../database/sql/sql.js';
import { Implementations } from '../nest/implementations.js';
import { DatabaseUrlSettings, DemoSettings, SecretSettings } from '../settings/infra-settings.js';
import { isSealed, seal, unseal } from './key-seal.js';
import {
  firstKeySecret,
  keyFileOf,
  type KeySecretSettings,
  KeysLocked,
  secretInKeyFile,
} from './key-secret.js';
import { SealedKeyStore, type StoredKey } from './sealed-key-store.js';

/** Encrypts and decrypts the keys of every `SealedKeyStore` with the key secret. */
@Injectable()
export class SealedKeys {
  private readonly settings: KeySecretSettings;
  /** The key file is read only when it is needed, since most commands open no key. */
  private secret: string | undefined;

  constructor(
    { keySecret }: SecretSettings,
    { demo }: DemoSettings,
    { databaseUrl }: DatabaseUrlSettings,
    private readonly database: Database,
    private readonly implementations: Implementations,
  ) {
    this.settings = { databaseUrl, keySecret, demo };
    this.secret = keySecret;
  }

  async open(stored: string): Promise<string> {
    const key = await this.tryToOpen(stored);
    if (key === undefined) throw new KeysLocked(this.settings);
    return key;
  }

  /** Encrypts a new key. It first opens a stored one, so that a process with an outdated secret cannot add a key. */
  async seal(key: string): Promise<string> {
    const some = (await this.storedKeys(this.database)).find(({ stored }) => isSealed(stored));
    if (some) await this.open(some.stored);
    return this.sealAfresh(key);
  }

  /** Encrypts a key without that check, to replace keys that cannot be opened. */
  sealAfresh(key: string): Promise<string> {
    return seal(key, this.secret ?? (this.secret = firstKeySecret(this.settings)));
  }

  /** Encrypts the keys that are stored as plain text. */
  async sealPlainKeys(): Promise<void> {
    const file = keyFileOf(this.settings);
    // A key file that was restored from a backup may be readable by others.
    if (file !== undefined && this.settings.keySecret === undefined) hideFromEveryone(file);
    const plain = (await this.storedKeys(this.database)).filter(({ stored }) => !isSealed(stored));
    if (plain.length === 0) return;
    // Erasing needs disk space. Trying it first makes a full disk fail while the next start would still try again.
    await this.database.eraseOldContent?.();
    for (const { stored, replace } of plain) await replace(this.database, await this.seal(stored));
    await this.database.eraseOldContent?.();
  }

  /** The stores that have a key which cannot be decrypted. */
  async storesWithLostKeys(): Promise<Set<SealedKeyStore>> {
    const lost = new Set<SealedKeyStore>();
    for (const store of this.implementations.of(SealedKeyStore))
      for (const { stored } of await store.storedKeys(this.database)) {
        if (await this.tryToOpen(stored)) continue;
        // A key that the key file opens is not lost, and the error says how to move it to the new secret.
        if (await unseal(stored, secretInKeyFile(this.settings))) throw new KeysLocked(this.settings);
        lost.add(store);
      }
    return lost;
  }

  /** Re-encrypts all keys now, which is slow. The returned function stores them, or returns false if any has changed. */
  async prepareChange(newSecret: string): Promise<(transaction: Sql) => Promise<boolean>> {
    const writes: ((transaction: Sql) => Promise<boolean>)[] = [];
    for (const { stored, replace } of await this.storedKeys(this.database)) {
      // Trying the new secret lets the command be run again. The key file is for someone who has just set a first secret.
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
      return (await this.storedKeys(transaction)).length === writes.length;
    };
  }

  /** The data key comes first, so when replicas with different secrets race, the one that encrypts it wins. */
  private async storedKeys(from: Sql): Promise<StoredKey[]> {
    const keys: StoredKey[] = [];
    for (const store of this.implementations.of(SealedKeyStore)) keys.push(...(await store.storedKeys(from)));
    return keys;
  }

  private async tryToOpen(stored: string): Promise<string | undefined> {
    if (!isSealed(stored)) return stored;
    const secret = this.secret ?? secretInKeyFile(this.settings);
    const key = await unseal(stored, secret);
    // The secret is kept only once it has worked, since the key file may belong to another database.
    if (key !== undefined) this.secret = secret;
    return key;
  }
}
