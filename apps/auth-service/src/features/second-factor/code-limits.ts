import { Injectable } from '@nestjs/common';
import { AccountLockout } from '../../identity/accounts/account-lockout.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { Implements } from '../../infra/nest/implementations.js';
import { CounterStore } from '../../infra/rate-limits/counter.store.js';
import { ATTACK_FACTOR } from '../../infra/rate-limits/throttle.js';
import { FAILED_ATTEMPTS, tooMany } from '../../infra/rate-limits/too-many.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { RateLimitSettings } from '../../infra/settings/infra-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';

const DAY_MS = 86_400_000;

/**
 * Limits guesses at an account's one-time codes, from all addresses together (RFC 4226 §7.3). Only someone who has passed
 * the first step can use them up.
 */
@Injectable()
@Implements(AccountLockout)
export class CodeLimits {
  constructor(
    private readonly settings: RateLimitSettings,
    private readonly counters: CounterStore,
    private readonly clock: SharedClock,
  ) {}

  /** A guess is counted before it is checked, so parallel guesses gain nothing. A right one does not reset the count. */
  async guess(userId: string, check: () => Promise<boolean>): Promise<boolean> {
    const counted: string[] = [];
    let isWrong = false;
    try {
      for (const { id, limit, windowMs } of this.limitsOf(userId)) {
        const counter = (await this.counters.hit([id], subjectOf(userId), windowMs)).get(id);
        counted.push(id);
        if (counter && counter.hits > limit)
          throw tooMany(FAILED_ATTEMPTS, counter.expiresAt - this.clock.now());
      }
      isWrong = !(await check());
      return !isWrong;
    } finally {
      if (!isWrong) await this.counters.takeBack(counted);
    }
  }

  async isLocked(userId: string): Promise<boolean> {
    const limits = this.limitsOf(userId);
    const counters = await this.counters.read(limits.map(({ id }) => id));
    return limits.some(({ id, limit }) => (counters.get(id)?.hits ?? 0) >= limit);
  }

  unlock(db: Sql, userId: string): Promise<void> {
    return this.counters.clear(db, subjectOf(userId));
  }

  /** The short limit alone would give a patient guesser one chance in a hundred each day. */
  private limitsOf(userId: string): { id: string; limit: number; windowMs: number }[] {
    const { guessLimit, throttleSeconds } = this.settings;
    return [
      { id: `now ${subjectOf(userId)}`, limit: guessLimit, windowMs: throttleSeconds * 1000 },
      { id: `day ${subjectOf(userId)}`, limit: guessLimit * ATTACK_FACTOR, windowMs: DAY_MS },
    ];
  }
}

function subjectOf(userId: string): string {
  return sha256(`code\0${userId}`);
}
