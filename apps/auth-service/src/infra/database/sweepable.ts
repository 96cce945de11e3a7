/** How many rows one step of a sweep deletes. It is small, so that no request waits long behind it. */
export const SWEEP_BATCH_SIZE = 500;
/** Expired rows stay this long, for a request that read one just before it expired, and for clocks that differ. */
export const EXPIRED_KEPT_MS = 30_000;

export interface Sweep {
  /**
   * `expired` runs every `UAA_SWEEP_SECONDS`, and `hourly` follows it once an hour. `revoked` runs as often as `expired`,
   * but beside it, because deleting a million revoked tokens takes minutes.
   */
  readonly schedule: 'expired' | 'hourly' | 'revoked';
  /** The sweeps of a schedule run one after another, so a long one delays those behind it. */
  readonly position?: 'first' | 'last';
  /** Yields after each batch, and the sweeper pauses there. `now` has surely passed on every replica. */
  readonly run: (now: number) => AsyncGenerator<void, unknown> | Promise<void>;
}

/** Tells the sweeper how to delete rows that are no longer needed. A table with `expires_at` needs only `@OwnTable`. */
export abstract class Sweepable {
  abstract sweeps(): readonly Sweep[];
}

/** Goes on while the batches are more than half full, because a batch leaves out the rows that are locked. */
export async function* inBatches(
  deleteBatch: (limit: number) => Promise<number>,
): AsyncGenerator<void, void> {
  while ((await deleteBatch(SWEEP_BATCH_SIZE)) > SWEEP_BATCH_SIZE / 2) yield;
}
