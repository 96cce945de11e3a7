import { availableParallelism } from 'node:os';
import { sameSecret } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import bcrypt from 'bcrypt';
import { SecretSettings } from '../settings/infra-settings.js';
import { HashQueue, type Ticket } from './hash-queue.js';
import type { StoredSecret } from './stored-secret.js';

export const BCRYPT_MAX_BYTES = 72;

/** One thread of Node's pool stays free for DNS and files. The command makes the pool large enough for every core. */
const CONCURRENCY = Math.max(
  1,
  Math.min(availableParallelism(), (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1),
);

/** One way to decode the password that was sent, and the stored secret to compare it with. */
export interface Attempt {
  readonly presented: string;
  readonly stored: StoredSecret;
}

@Injectable()
export class PasswordHasher {
  /** Nothing matches it. It takes the time of a real comparison, so that a missing user looks like a wrong password. */
  readonly decoy: StoredSecret;
  private readonly queue = new HashQueue(CONCURRENCY);
  private readonly cost: number;

  constructor(settings: SecretSettings) {
    this.cost = settings.bcryptCost;
    this.decoy = { kind: 'bcrypt', hash: this.salt() + '.'.repeat(31) };
  }

  /** `prefix` is the `{id}` that the table's other hashes have, if any. */
  async hash(secret: string, prefix = '', ticket: Ticket = {}): Promise<string> {
    return prefix + (await this.queue.add(() => bcrypt.hash(secret, this.salt()), ticket));
  }

  async matches(presented: string, stored: StoredSecret, ticket?: Ticket): Promise<boolean> {
    return (await this.firstMatch([{ presented, stored }], ticket)) !== undefined;
  }

  /** The attempts run as one job. Otherwise a caller could hang up between two, and have a guess that nobody counted. */
  firstMatch<Each extends Attempt>(
    attempts: readonly Each[],
    ticket: Ticket = {},
  ): Promise<Each | undefined> {
    const find = async (): Promise<Each | undefined> => {
      for (const attempt of attempts) if (await isRight(attempt)) return attempt;
      return undefined;
    };
    if (!attempts.some(({ stored }) => stored.kind === 'bcrypt' || stored.kind === 'other')) return find();
    const bytes = Math.max(...attempts.map(({ stored }) => (stored.kind === 'other' ? stored.bytes : 0)));
    return this.queue.add(find, ticket, bytes);
  }

  /** Whether our own hash would be stronger, and would accept only this password. */
  wouldImprove({ presented, stored }: Attempt): boolean {
    // bcrypt ignores everything after byte 72.
    if (Buffer.byteLength(presented) >= BCRYPT_MAX_BYTES) return false;
    return stored.kind !== 'bcrypt' || bcrypt.getRounds(stored.hash) < this.cost;
  }

  /** `$2a$` is the only prefix that old Spring verifies. */
  private salt(): string {
    return bcrypt.genSaltSync(this.cost, 'a');
  }
}

async function isRight({ presented, stored }: Attempt): Promise<boolean> {
  if (stored.kind === 'plain') return sameSecret(presented, stored.text);
  // Some encoders refuse an empty password, or odd parameters, by throwing.
  if (stored.kind === 'other') return stored.verify(presented).catch(() => false);
  // Spring ignored what follows byte 72, and its users' longer passwords must keep working.
  return (
    stored.kind === 'bcrypt' &&
    bcrypt.compare(Buffer.from(presented).subarray(0, BCRYPT_MAX_BYTES), stored.hash)
  );
}
