import { AsyncResource } from 'node:async_hooks';

const MAX_BATCH_SIZE = 500;
/** Fewer than this are not worth a trip beside another. */
const MIN_OVERLAPPING_SIZE = 16;
const MIN_SPLIT_SIZE = 24;

interface Waiting<Item, Result> {
  readonly item: Item;
  readonly context: AsyncResource;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

export interface BatcherOptions {
  /** Lets more gather before a costly trip. */
  readonly pause?: () => Promise<unknown>;
  /** Whether one item may have caused this failure. The batch is then halved until that item fails alone. */
  readonly mayBeOneItem?: (error: unknown) => boolean;
  /** For items that never wait for each other. A crowd is then split into thirds, of which two may be under way. */
  readonly overlaps?: boolean;
}

/**
 * Serves many callers with one trip to a store. A batch starts only after all its members have asked,
 * so each gets an answer as fresh as a trip of its own, and a lone caller waits for nobody.
 * The trip runs in the async context of its first member, and each caller goes on in its own.
 */
export class Batcher<Item, Result> {
  private readonly waiting: Waiting<Item, Result>[] = [];
  private isScheduled = false;
  private readonly underWay = { batches: 0, items: 0 };

  /** `serve` returns one result for each item, in the same order. */
  constructor(
    private readonly serve: (items: Item[]) => Promise<readonly Result[]>,
    private readonly options: BatcherOptions = {},
  ) {}

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, context: new AsyncResource('Batcher'), resolve, reject });
      this.scheduleBatch();
    });
  }

  private scheduleBatch(): void {
    if (this.isScheduled || !this.hasRoom()) return;
    this.isScheduled = true;
    setImmediate(() => void this.serveBatch());
  }

  private hasRoom(): boolean {
    const { batches } = this.underWay;
    if (batches === 0) return this.waiting.length > 0;
    return batches === 1 && this.options.overlaps === true && this.waiting.length >= MIN_OVERLAPPING_SIZE;
  }

  private nextSize(): number {
    const third = Math.ceil((this.waiting.length + this.underWay.items) / 3);
    return Math.min(MAX_BATCH_SIZE, this.options.overlaps ? Math.max(MIN_SPLIT_SIZE, third) : Infinity);
  }

  private async serveBatch(): Promise<void> {
    if (this.options.pause) await this.options.pause();
    const batch = this.waiting.splice(0, this.nextSize());
    this.isScheduled = false;
    this.count(1, batch.length);
    this.scheduleBatch();
    const outage = await this.settle(batch);
    this.count(-1, -batch.length);
    // Those queued behind would meet the same outage, one time-out after another.
    if (outage) for (const { reject } of this.waiting.splice(0)) reject(outage.error);
    this.scheduleBatch();
  }

  private count(batches: number, items: number): void {
    this.underWay.batches += batches;
    this.underWay.items += items;
  }

  /** Returns the failure, if it was nobody's fault. */
  private async settle(batch: readonly Waiting<Item, Result>[]): Promise<{ error: unknown } | undefined> {
    const [first] = batch;
    if (!first) return undefined;
    try {
      const results = await first.context.runInAsyncScope(() => this.serve(batch.map(({ item }) => item)));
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
