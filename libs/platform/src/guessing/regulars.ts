import type { Clock } from '@nest-uaa/protocol';
import { LRUCache } from 'lru-cache';

const MAX_REGULARS = 10_000;

interface Regular {
  /** Digests of what it was admitted with. */
  readonly right: Set<string>;
  seenAt: number;
  /** Digests of all else that came from there since `othersSince`. */
  readonly others: Set<string>;
  othersSince: number;
}

/**
 * Sources that have lately sent a right secret, which then passes without the throttle. So a service keeps working
 * while something beside it sends a wrong one. That also tells a blocked guesser there of a hit, so the favour ends
 * after so many different secrets.
 */
export class Regulars {
  private readonly bySource = new LRUCache<string, Regular>({ max: MAX_REGULARS });

  constructor(
    private readonly clock: Clock,
    private readonly limits: { readonly otherSecrets: number; readonly windowMs: number },
  ) {}

  /** `lost` means that this guess has just ended the favour. */
  judge(source: string, digest: string): 'admitted' | 'unknown' | 'lost' {
    const regular = this.bySource.get(source);
    const now = this.clock.elapsed();
    if (!regular || now - regular.seenAt > this.limits.windowMs) return 'unknown';
    if (regular.right.has(digest)) {
      regular.seenAt = now;
      return 'admitted';
    }
    if (now - regular.othersSince > this.limits.windowMs) {
      regular.others.clear();
      regular.othersSince = now;
    }
    if (regular.others.add(digest).size <= this.limits.otherSecrets) return 'unknown';
    this.bySource.delete(source);
    return 'lost';
  }

  admit(source: string, digest: string): void {
    const now = this.clock.elapsed();
    const regular = this.bySource.get(source) ?? {
      right: new Set(),
      seenAt: now,
      others: new Set(),
      othersSince: now,
    };
    regular.right.add(digest);
    regular.seenAt = now;
    this.bySource.set(source, regular);
  }
}
