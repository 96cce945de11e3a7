const MAX_BATCH_SIZE = 500;

interface Waiting<Item, Result> {
  readonly item: Item;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

export interface BatcherOptions {
  /** Lets more gather before a costly trip. */
  readonly pause?: () => Promise<unknown>;
  /** Whether one item may have caused this failure. The batch is then halved until that item fails alone. */
  readonly mayBeOneItem?: (error: unknown) => boolean;
}

/**
 * Serves many callers with one trip to a store. A batch starts only after all its members have asked,
 * so each gets an answer as fresh as a trip of its own, and a lone caller waits for nobody.
 */
export class Batcher<Item, Result> {
  private readonly waiting: Waiting<Item, Result>[] = [];
  private draining = false;

  /** `serve` returns one result for each item, in the same order. */
  constructor(
    private readonly serve: (items: Item[]) => Promise<readonly Result[]>,
    private readonly options: BatcherOptions = {},
  ) {}

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, resolve, reject });
      if (!this.draining) this.scheduleBatch();
    });
  }

  private scheduleBatch(): void {
    this.draining = this.waiting.length > 0;
    if (this.draining) setImmediate(() => void this.serveBatch());
  }

  private async serveBatch(): Promise<void> {
    if (this.options.pause) await this.options.pause();
    const outage = await this.settle(this.waiting.splice(0, MAX_BATCH_SIZE));
    // Those queued behind would meet the same outage, one time-out after another.
    if (outage) for (const { reject } of this.waiting.splice(0)) reject(outage.error);
    this.scheduleBatch();
  }

  /** Returns the failure, if it was nobody's fault. */
  private async settle(batch: readonly Waiting<Item, Result>[]): Promise<{ error: unknown } | undefined> {
    try {
      const results = await this.serve(batch.map(({ item }) => item));
      batch.forEach(({ resolve }, index) => resolve(results[index] as Result));
    } catch (error) {
      const isOutage = !this.options.mayBeOneItem?.(error);
      if (isOutage || batch.length === 1) for (const { reject } of batch) reject(error);
      // Beside the queue, which need not wait for the search.
      else for (const half of halvesOf(batch)) void this.settle(half);
      if (isOutage) return { error };
    }
    return undefined;
  }
}

export function halvesOf<Item>(items: readonly Item[]): [Item[], Item[]] {
  const middle = Math.ceil(items.length / 2);
  return [items.slice(0, middle), items.slice(middle)];
}
