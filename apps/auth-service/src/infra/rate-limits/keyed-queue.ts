interface Turn {
  readonly kind: string;
  readonly begins: Promise<unknown>;
  /** Settles when all who have joined are done. */
  ends: Promise<unknown>;
  unfinished: number;
}

/** For each key, work of one kind runs together, and different kinds take turns in the order they came. */
export class KeyedQueue {
  private readonly latest = new Map<string, Turn>();

  async take<Result>(key: string, kind: string, work: () => Promise<Result>): Promise<Result> {
    const before = this.latest.get(key);
    const begins = before?.ends ?? Promise.resolve();
    const turn = before?.kind === kind ? before : { kind, begins, ends: begins, unfinished: 0 };
    this.latest.set(key, turn);
    const result = turn.begins.then(work);
    turn.ends = Promise.allSettled([turn.ends, result]).then(() => undefined);
    turn.unfinished++;
    try {
      return await result;
    } finally {
      if (--turn.unfinished === 0 && this.latest.get(key) === turn) this.latest.delete(key);
    }
  }
}
