import { hash } from 'node:crypto';
import type { Clock } from '@nest-uaa/protocol';
import { LRUCache } from 'lru-cache';
import { sameSecret } from '../same-secret.js';
import { Regulars } from './regulars.js';
import { sourceOf, tooManyRequests } from './source.js';

const WRONG_GUESSES = 20;
const WINDOW_MS = 300_000;
const MAX_SOURCES = 50_000;

/** Checks one configured secret, and limits guessing at it. The counts are this process's own. */
export class SecretGate {
  private readonly failures = new LRUCache<string, { count: number; endsAt: number }>({ max: MAX_SOURCES });
  private readonly regulars: Regulars;

  constructor(
    private readonly secret: string,
    private readonly clock: Clock,
  ) {
    this.regulars = new Regulars(clock, { otherSecrets: 5 * WRONG_GUESSES, windowMs: WINDOW_MS });
  }

  /** Throws a 429 for an address that has guessed too often. Sending nothing is no guess. */
  admits(sent: string | undefined, address: string): boolean {
    if (!sent) return false;
    const [source, digest, now] = [sourceOf(address), hash('sha256', sent), this.clock.elapsed()];
    if (this.regulars.judge(source, digest) === 'admitted') return true;

    const earlier = this.failures.get(source);
    const failures = earlier && earlier.endsAt > now ? earlier : { count: 0, endsAt: now + WINDOW_MS };
    if (failures.count >= WRONG_GUESSES)
      throw tooManyRequests('Too many failed attempts', failures.endsAt - now);
    const isRight = sameSecret(sent, this.secret);
    if (isRight) this.regulars.admit(source, digest);
    else this.failures.set(source, { ...failures, count: failures.count + 1 });
    return isRight;
  }
}
