import { Batcher } from '@nest-uaa/platform';
import { OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Inject, Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { GeneratedKeys } from './generated-keys.js';
import { KeyStore } from './key.store.js';
import {
  isWeak,
  type KeyPair,
  type KeyPairAlgorithm,
  type PublicKey,
  type SigningKey,
} from './signing-key.js';
import { SUPPLIED_KEYS, type SuppliedKeys } from './supplied-keys.js';

export interface KeySummary {
  readonly kid: string;
  readonly algorithm: KeyPairAlgorithm;
  readonly state: 'signing' | 'next' | 'retired' | 'supplied';
  readonly createdAt: number | undefined;
}

/** Decides which key signs what: a supplied one where there is one, else a generated one. */
@Injectable()
export class KeyRing implements OnModuleInit {
  private readonly preconditions = new Batcher(async (asks: undefined[]) => {
    const precondition = await this.store.precondition();
    return asks.map(() => precondition);
  });

  constructor(
    @Inject(SUPPLIED_KEYS) private readonly supplied: SuppliedKeys,
    private readonly generated: GeneratedKeys,
    private readonly store: KeyStore,
  ) {}

  onModuleInit(): void {
    const key = this.suppliedAccessKey();
    if (key && isWeak(key))
      new Logger('Keys').warn('The supplied JWT key is weak: use 2048 bits of RSA, or 32 bytes of secret');
  }

  /** Read this before the key and store the JWT with it, so that the write fails if a leak is declared in between. */
  precondition(): Promise<Precondition> {
    return this.preconditions.add(undefined);
  }

  async accessTokenKey(): Promise<SigningKey> {
    return (
      this.suppliedAccessKey() ?? this.generatedKey(this.supplied.algorithm === 'ES256' ? 'ES256' : 'RS256')
    );
  }

  /** Always RS256, which every OpenID client expects unless it was told otherwise. */
  async idTokenKey(): Promise<KeyPair> {
    return this.suppliedIdKey() ?? this.generatedKey('RS256');
  }

  /** Every public key that a live token may need, the access tokens' first. Never a shared secret. */
  async published(): Promise<PublicKey[]> {
    const generated = await this.generated.read(...this.generatedAlgorithms());
    const signing = await this.accessTokenKey();
    const keys = [
      ...(signing.algorithm === 'HS256' ? [] : [signing]),
      ...this.suppliedPublicKeys(),
      ...generated,
    ];
    return [...new Map(keys.map((key) => [key.kid, key])).values()];
  }

  /** Returns the settings in which the operator has supplied a key. Only the operator can replace those. */
  suppliedVariables(): string[] {
    const { pair, secret, others } = this.supplied;
    const given = { UAA_JWT_KEY: pair, UAA_JWT_SECRET: secret, UAA_JWT_OTHER_KEYS: others[0] };
    return Object.entries(given).flatMap(([variable, key]) => (key ? variable : []));
  }

  async list(): Promise<KeySummary[]> {
    const generated = await this.generated.read();
    return [
      ...this.suppliedPublicKeys().map(({ kid, algorithm }) => ({
        kid,
        algorithm,
        state: 'supplied' as const,
        createdAt: undefined,
      })),
      ...generated.map(({ kid, algorithm, state, createdAt }) => ({ kid, algorithm, state, createdAt })),
    ];
  }

  async rotate(): Promise<void> {
    const algorithms = await this.algorithmsInUse();
    if (algorithms.length === 0) {
      throw new OAuthError(
        409,
        'conflict',
        'The key is supplied: set a new UAA_JWT_KEY, and list the old one in UAA_JWT_OTHER_KEYS',
      );
    }
    for (const algorithm of algorithms) await this.generated.rotate(algorithm);
  }

  /** Generates new keys now, which is slow. The returned function then replaces every generated key with them. */
  async prepareWithdrawal(): Promise<(transaction: Sql) => Promise<void>> {
    return this.generated.prepareReplacement(await this.algorithmsInUse());
  }

  /** It goes by the stored keys, since the running servers may have other settings than this process. */
  private async algorithmsInUse(): Promise<KeyPairAlgorithm[]> {
    const stored = (await this.generated.read()).map(({ algorithm }) => algorithm);
    return [...new Set(stored.length > 0 ? stored : this.generatedAlgorithms())];
  }

  private async generatedKey(algorithm: KeyPairAlgorithm): Promise<KeyPair> {
    const key = (await this.generated.read(algorithm)).find(
      (each) => each.algorithm === algorithm && each.state === 'signing',
    );
    if (!key)
      throw temporarilyUnavailable(
        'There is no signing key',
        'rows of uaa_key were deleted; run nest-uaa key rotate',
      );
    return key;
  }

  private generatedAlgorithms(): KeyPairAlgorithm[] {
    const { algorithm } = this.supplied;
    const forAccess = algorithm === 'HS256' || this.suppliedAccessKey() ? [] : [algorithm];
    return [...forAccess, ...(this.suppliedIdKey() ? [] : (['RS256'] as const))];
  }

  private suppliedAccessKey(): SigningKey | undefined {
    return this.supplied.algorithm === 'HS256' ? this.supplied.secret : this.supplied.pair;
  }

  private suppliedIdKey(): KeyPair | undefined {
    const { pair } = this.supplied;
    return pair?.algorithm === 'RS256' && !isWeak(pair) ? pair : undefined;
  }

  private suppliedPublicKeys(): PublicKey[] {
    const { pair, others } = this.supplied;
    return [...(pair ? [pair] : []), ...others];
  }
}
