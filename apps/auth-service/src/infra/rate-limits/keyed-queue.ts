interface Batch {
  readonly kind: string;
  readonly begins: Promise<unknown>;
  /** Settles when all work in the batch is done. */
  ends: Promise<unknown>;
  unfinished: number;
}

/**
 * For each key, work of the same kind runs at the same time, and different kinds run one after another, in the order
 * they came.
 */
export class KeyedQueue {
  private readonly latest = new Map<string, Batch>();

  async take<Result>(key: string, kind: string, work: () => Promise<Result>): Promise<Result> {
    const before = this.latest.get(key);
    const begins = before?.ends ?? Promise.resolve();
    const batch = before?.kind === kind ? before : { kind, begins, ends: begins, unfinished: 0 };
    this.latest.set(key, batch);
    const result = batch.begins.then(work);
    batch.ends = Promise.allSettled([batch.ends, result]).then(() => undefined);
    batch.unfinished++;
    try {
      return await result;
    } finally {
      if (--batch.unfinished === 0 && this.latest.get(key) === batch) this.latest.delete(key);
    }
  }
}
