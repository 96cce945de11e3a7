import { hkdfSync } from 'node:crypto';
import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { compactDecrypt, CompactEncrypt } from 'jose';
import { Database } from '../database/database.js';
import { insertAll } from '../database/sql/repositories.js';
import type { Sql } from '../database/sql/sql.js';
import { randomText } from './digest.js';
import { DataKeyRow } from './key.entities.js';
import { SealedKeys } from './sealed-keys.js';

const ID = 1;

/**
 * Encrypts small secrets with one random key, which `UAA_KEY_SECRET` encrypts in turn. So a login derives no key, and a
 * change of that secret rewrites one row.
 */
@Injectable()
export class Vault {
  private key: Promise<Buffer> | undefined;

  constructor(
    private readonly database: Database,
    private readonly sealed: SealedKeys,
  ) {}

  /**
   * At the start. The key is made even if nothing needs it yet, so that from then on a wrong secret stops a start. A running
   * server outlasts a change of the secret.
   */
  async open(): Promise<void> {
    await (this.key = this.readOrCreate());
  }

  /** Does the slow part now. What it returns replaces a key that is lost, and so all that was encrypted with it. */
  async prepareNewKey(): Promise<(transaction: Sql) => Promise<unknown>> {
    const secret = await this.sealed.sealAfresh(newKey());
    return (transaction) => transaction.repository(DataKeyRow).update({ id: ID }, { secret });
  }

  /** It opens only for the same `purpose`, so it cannot be moved to another row or use. */
  async encrypt(text: string, purpose: string): Promise<string> {
    return new CompactEncrypt(Buffer.from(text))
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', cty: purpose })
      .encrypt(await this.dataKey());
  }

  /** Nothing unless we encrypted it, for this purpose. */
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
    const rows = this.database.repository(DataKeyRow);
    if (!(await rows.existsBy({ id: ID })))
      await insertAll(rows, [{ id: ID, secret: await this.sealed.seal(newKey()) }], 'keep');
    const stored = await rows.findOneBy({ id: ID });
    const { k } = JSON.parse(await this.sealed.open(stored?.secret ?? '')) as { k: string };
    return Buffer.from(k, 'base64url');
  }
}

function newKey(): string {
  return JSON.stringify({ kty: 'oct', k: randomText() });
}
