import { setImmediate as nextTurn } from 'node:timers/promises';

const MAX_BLOCKING_MS = 10;

/** SQLite answers without waiting for anything, so a loop of statements would never let a request in. */
export class Pacer {
  private blockingSince: number | undefined;

  /** Returns something to wait for once the work has blocked the event loop for long enough. */
  pause(): Promise<void> | undefined {
    if (this.blockingSince !== undefined)
      return performance.now() - this.blockingSince > MAX_BLOCKING_MS ? nextTurn() : undefined;
    this.blockingSince = performance.now();
    setImmediate(() => (this.blockingSince = undefined));
    return undefined;
  }
}
