import { availableParallelism } from 'node:os';
import { sameSecret } from '@nest-uaa/platform';
import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import bcrypt from 'bcrypt';
import pLimit from 'p-limit';
import type { CoreSettings } from '../settings/core-settings.js';
import { InjectSettings } from '../settings/inject-settings.js';
import type { StoredSecret } from './stored-secret.js';

export const BCRYPT_MAX_BYTES = 72;
const MAX_WAITING = 500;

/** One thread of Node's pool stays free for DNS and files. */
const CONCURRENCY = Math.max(
  1,
  Math.min(availableParallelism(), (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1),
);

@Injectable()
export class PasswordHasher {
  private readonly limit = pLimit(CONCURRENCY);
  private readonly cost: number;
  private readonly decoy: string;

  constructor(@InjectSettings() settings: Pick<CoreSettings, 'bcryptCost'>) {
    this.cost = settings.bcryptCost;
    this.decoy = this.salt() + '.'.repeat(31);
  }

  /** `prefix` is the `{id}` that the table's other hashes have, if any. */
  async hash(secret: string, prefix = ''): Promise<string> {
    return prefix + (await this.queue(() => bcrypt.hash(secret, this.salt())));
  }

  async matches(presented: string, stored: StoredSecret): Promise<boolean> {
    if (stored.kind === 'plain') return sameSecret(presented, stored.text);
    // Some encoders refuse an empty password, or odd parameters, by throwing.
    if (stored.kind === 'other') return this.queue(() => stored.verify(presented).catch(() => false));
    return stored.kind === 'bcrypt' && this.compare(presented, stored.hash);
  }

  /** Takes the time of a real comparison, so that a missing user looks like a wrong password. */
  async spendTime(presented: string): Promise<void> {
    await this.compare(presented, this.decoy);
  }

  /** Spring ignored what follows byte 72, and its users' longer passwords must keep working. */
  private compare(presented: string, hash: string): Promise<boolean> {
    return this.queue(() => bcrypt.compare(Buffer.from(presented).subarray(0, BCRYPT_MAX_BYTES), hash));
  }

  /** `$2a$` is the only prefix that old Spring verifies. */
  private salt(): string {
    return bcrypt.genSaltSync(this.cost, 'a');
  }

  private async queue<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.limit.pendingCount >= MAX_WAITING)
      throw temporarilyUnavailable('Too many passwords are waiting to be checked');
    return this.limit(work);
  }
}
