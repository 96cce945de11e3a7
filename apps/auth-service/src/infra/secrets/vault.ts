import { hkdfSync } from 'node:crypto';
import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { compactDecrypt, CompactEncrypt } from 'jose';
import type { Sql } from '../database/sql/sql.js';
import { DataKeyStore } from './data-key.store.js';
import { randomText } from './digest.js';
import { SealedKeys } from './sealed-keys.js';

/**
 * Encrypts small secrets with one random key, which is itself encrypted with `UAA_KEY_SECRET`. That way a login has
 * no key to derive, and a change of that secret rewrites one row.
 */
@Injectable()
export class Vault {
  private key: Promise<Buffer> | undefined;

  constructor(
    private readonly store: DataKeyStore,
    private readonly sealed: SealedKeys,
  ) {}

  /**
   * Runs at the start. The key is made even if nothing needs it yet, so that from then on a wrong secret stops a start.
   * It stays in memory, so a running server keeps working when the secret is changed.
   */
  async open(): Promise<void> {
    await (this.key = this.readOrCreate());
  }

  /** Encrypts a new key now, which is slow. The returned function stores it, and makes all earlier secrets unreadable. */
  async prepareNewKey(): Promise<(transaction: Sql) => Promise<void>> {
    const secret = await this.sealed.sealAfresh(newKey());
    return (transaction) => this.store.replace(transaction, secret);
  }

  /** The result decrypts only for the same `purpose`, so it cannot be moved to another row or use. */
  async encrypt(text: string, purpose: string): Promise<string> {
    return new CompactEncrypt(Buffer.from(text))
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', cty: purpose })
      .encrypt(await this.dataKey());
  }

  /** Returns undefined unless we encrypted the text for this purpose. */
  async decrypt(encrypted: string, purpose: string): Promise<string | undefined> {
    const key = await this.dataKey();
    const opened = await compactDecrypt(encrypted, key, { keyManagementAlgorithms: ['dir'] }).catch(
      () => undefined,
    );
    return opened?.protectedHeader.cty === purpose ? Buffer.from(opened.plaintext).toString() : undefined;
  }

  /** A secret that all replicas share, and that tells nothing of the key or of another purpose's. */
  async secretFor(purpose: string): Promise<Uint8Array> {
    return new Uint8Array(hkdfSync('sha256', await this.dataKey(), '', purpose, 32));
  }

  private dataKey(): Promise<Buffer> {
    return (this.key ??= this.readOrCreate().catch((error: unknown) => {
      this.key = undefined;
      throw temporarilyUnavailable('The key for second factors and nonces cannot be read', error);
    }));
  }

  private async readOrCreate(): Promise<Buffer> {
    const stored = await this.store.readOrCreate(() => this.sealed.seal(newKey()));
    const { k } = JSON.parse(await this.sealed.open(stored)) as { k: string };
    return Buffer.from(k, 'base64url');
  }
}

function newKey(): string {
  return JSON.stringify({ kty: 'oct', k: randomText() });
}
