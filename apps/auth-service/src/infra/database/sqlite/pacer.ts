import { setImmediate as nextTurn } from 'node:timers/promises';

const MAX_TURN_MS = 10;

/** SQLite answers without waiting for anything, so a loop of statements would never let a request in. */
export class Pacer {
  private turnBeganAt: number | undefined;

  /** Something to wait for, once work has had this turn of the event loop for long enough. */
  pause(): Promise<void> | undefined {
    if (this.turnBeganAt !== undefined)
      return performance.now() - this.turnBeganAt > MAX_TURN_MS ? nextTurn() : undefined;
    this.turnBeganAt = performance.now();
    setImmediate(() => (this.turnBeganAt = undefined));
    return undefined;
  }
}
