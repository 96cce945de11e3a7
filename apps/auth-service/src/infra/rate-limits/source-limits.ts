import { networksOf } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { sha256 } from '../secrets/digest.js';
import { RateLimitSettings } from '../settings/infra-settings.js';
import { SharedClock } from '../time/shared-clock.js';
import { CounterStore } from './counter.store.js';
import { type Counted, FAILED_ATTEMPTS, tooMany } from './too-many.js';

/** Once all sources together have used this many times a limit, each gets that much less. A flat total would shut everyone out. */
const CROWD = 20;

export interface Limit extends Counted {
  /** How many one source may have. */
  readonly most: number;
  /** The default is `UAA_THROTTLE_SECONDS`. */
  readonly windowMs?: number;
  /** For rows that may be large, which many sources together must not pile up either. */
  readonly shrinksInCrowd?: boolean;
}

/**
 * Limits what strangers can make us store, by their network address and across replicas. Each wider IPv6 network may have
 * twice as much as the one within it, so neighbours gain little together, and one of them cannot use up the others' share.
 */
@Injectable()
export class SourceLimits {
  /** When each full counter ends. Until then a refusal costs no statement. */
  private readonly full = new LRUCache<string, number>({ max: 10_000 });

  constructor(
    private readonly settings: RateLimitSettings,
    private readonly counters: CounterStore,
    private readonly clock: SharedClock,
  ) {}

  /**
   * Throws 429 past the limit. It counts the narrowest network first, so that a refused request is not counted for the
   * wider ones.
   */
  async count(limit: Limit, address: string): Promise<void> {
    this.assertNotKnownFull(limit, address);
    const { what, most, windowMs = this.settings.throttleSeconds * 1000, shrinksInCrowd } = limit;
    const all = sha256(what);
    for (const [width, id] of idsOf(limit, address).entries()) {
      const counters = await this.counters.hit([id], '', windowMs, [all]);
      const share = (counters.get(all)?.hits ?? 0) >= most * CROWD ? Math.ceil(most / CROWD) : most;
      const counter = counters.get(id);
      if (counter && counter.hits > share * 2 ** width) {
        this.full.set(id, counter.expiresAt);
        throw tooMany(limit, counter.expiresAt - this.clock.now());
      }
    }
    if (shrinksInCrowd) await this.counters.hit([all], '', windowMs);
  }

  /** Throws 429, without a statement, if `count` has refused this address at this replica and the window is not over. */
  assertNotKnownFull(limit: Limit, address: string): void {
    const waitMs = Math.max(...idsOf(limit, address).map((id) => this.full.get(id) ?? 0)) - this.clock.now();
    if (waitMs > 0) throw tooMany(limit, waitMs);
  }

  countRegistration(address: string): Promise<void> {
    return this.count(
      { what: 'registrations', key: 'limits.registrations', most: this.settings.registrationLimit },
      address,
    );
  }

  /** Counts a request that is stored until its user comes, such as a device request. */
  countStored(what: string, address: string): Promise<void> {
    return this.count({ what, most: this.settings.anonymousLimit, shrinksInCrowd: true }, address);
  }

  /** Call it before auditing a failure that the throttle does not count. A sign-in that succeeds never meets this limit. */
  countFailedSignIn(address: string): Promise<void> {
    return this.count({ ...FAILED_ATTEMPTS, most: Math.ceil(this.settings.anonymousLimit / 10) }, address);
  }
}

function idsOf({ what }: Limit, address: string): string[] {
  return networksOf(address).map((network) => sha256(`${what}\0${network}`));
}
