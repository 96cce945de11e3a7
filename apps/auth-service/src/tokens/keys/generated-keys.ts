import { Batcher } from '@nest-uaa/platform';
import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Sql } from '../../infra/database/sql/sql.js';
import { SealedKeys } from '../../infra/secrets/sealed-keys.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import type { KeyRow } from './key.entity.js';
import { KeyStore } from './key.store.js';
import { type KeyPair, type KeyPairAlgorithm, keyPairFrom, newPrivateKeyPem } from './signing-key.js';

export interface GeneratedKey extends KeyPair {
  readonly state: 'next' | 'signing' | 'retired';
  /** It counts up with each new key of an algorithm. */
  readonly serial: number;
  readonly createdAt: number;
  readonly retiredAt: number | undefined;
}

/**
 * The key pairs that replicas share through the database. The newest of an algorithm is published but not
 * yet used, so that verifiers already have it when a rotation makes it sign. The second newest signs.
 */
@Injectable()
export class GeneratedKeys {
  private readonly opened = new Map<string, KeyPair>();
  private readonly reads = new Batcher(async (needs: (readonly KeyPairAlgorithm[])[]) => {
    const keys = await this.readOrCreate(new Set(needs.flat()));
    return needs.map(() => keys);
  });

  constructor(
    private readonly store: KeyStore,
    private readonly sealed: SealedKeys,
    private readonly clock: SharedClock,
  ) {}

  async openAll(): Promise<void> {
    for (const row of await this.store.all()) await this.open(row);
  }

  /** All keys as the database has them now. Those of the needed algorithms are made on first use. */
  read(...needed: KeyPairAlgorithm[]): Promise<GeneratedKey[]> {
    return this.reads.add(needed);
  }

  async rotate(algorithm: KeyPairAlgorithm): Promise<void> {
    const serial = (await this.read(algorithm)).find((key) => key.algorithm === algorithm)?.serial ?? 0;
    await this.add(algorithm, [serial + 1]);
  }

  /** Generates the keys now, which is slow. The returned function then replaces every stored key with them. */
  async prepareReplacement(
    algorithms: readonly KeyPairAlgorithm[],
  ): Promise<(transaction: Sql) => Promise<void>> {
    const rows = await Promise.all([...algorithms, ...algorithms].map((algorithm) => this.newRow(algorithm)));
    return (transaction) => this.store.replaceAll(transaction, rows);
  }

  private async readOrCreate(needed: ReadonlySet<KeyPairAlgorithm>): Promise<GeneratedKey[]> {
    let rows = await this.store.all();
    const missing = [...needed].filter((algorithm) => !rows.some((row) => row.algorithm === algorithm));
    for (const algorithm of missing) await this.add(algorithm, [1, 2]);
    if (missing.length > 0) rows = await this.store.all();

    const keys: GeneratedKey[] = [];
    for (const row of rows) {
      const newer = rows.filter(
        (other) => other.algorithm === row.algorithm && other.generation > row.generation,
      );
      const pair = await this.open(row).catch((error: unknown) => {
        throw temporarilyUnavailable('The signing keys cannot be read', error);
      });
      const state = (['next', 'signing'] as const)[newer.length] ?? 'retired';
      keys.push({
        ...pair,
        state,
        serial: row.generation,
        createdAt: row.created_at,
        retiredAt: newer.at(-2)?.created_at,
      });
    }
    return keys;
  }

  private async add(algorithm: KeyPairAlgorithm, serials: readonly number[]): Promise<void> {
    const rows = serials.map(async (serial) => ({ ...(await this.newRow(algorithm)), generation: serial }));
    await this.store.add(await Promise.all(rows));
  }

  private async newRow(algorithm: KeyPairAlgorithm): Promise<Omit<KeyRow, 'generation'>> {
    const sealed = await this.sealed.seal(await newPrivateKeyPem(algorithm)).catch((error: unknown) => {
      throw temporarilyUnavailable('A signing key cannot be stored', error);
    });
    return { algorithm, private_key: sealed, created_at: this.clock.now() };
  }

  /** Keys are cached by their row and not by their encrypted text, so that a running server survives a new key secret. */
  private async open(row: KeyRow): Promise<KeyPair> {
    const name = `${row.algorithm} ${row.generation} ${row.created_at}`;
    const pair = this.opened.get(name) ?? (await keyPairFrom(await this.sealed.open(row.private_key)));
    this.opened.set(name, pair);
    return pair;
  }
}
