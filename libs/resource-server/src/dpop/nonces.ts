import { createHmac } from 'node:crypto';

const PERIOD_MS = 60_000;

/** Server nonces (RFC 9449 §8). They are worked out from the time and a secret, so replicas agree without a store. */
export class ProofNonces {
  constructor(private readonly secret: string | Uint8Array) {}

  current(now: number): string {
    const period = Math.floor(now / PERIOD_MS);
    return createHmac('sha256', this.secret).update(`dpop nonce ${period}`).digest('base64url');
  }

  /** The next one too, which a replica whose clock is ahead may have given out. */
  accepts(nonce: unknown, now: number): boolean {
    return [0, -1, -2, 1].some((periods) => nonce === this.current(now + periods * PERIOD_MS));
  }
}
