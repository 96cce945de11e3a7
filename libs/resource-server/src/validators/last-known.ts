import type { Clock } from '@nest-uaa/protocol';

const RETRY_MS = 1000;

/** What a server last said. It is asked again when that is old, and a failure to answer is never kept in its place. */
export class LastKnown<Value> {
  private known: { readonly value: Value } | undefined;
  private askedAt = -Infinity;
  private isFailing = false;
  private pending: Promise<Value> | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly ask: (last: Value | undefined) => Promise<Value>,
  ) {}

  /** An older value serves while the server is away. Only the first caller waits to find that out. */
  async get(maxAgeMs: (value: Value) => number): Promise<Value> {
    if (!this.known) return this.renew();
    const { value } = this.known;
    if (this.age < (this.isFailing ? RETRY_MS : maxAgeMs(value))) return value;
    const renewed = this.renew().catch(() => value);
    return this.isFailing ? value : renewed;
  }

  /** For a caller whom the known value does not serve. It fails when the server does. */
  async fresh(maxAgeMs: number): Promise<Value> {
    return this.known && !this.isFailing && this.age < maxAgeMs ? this.known.value : this.renew();
  }

  private get age(): number {
    return this.clock.elapsed() - this.askedAt;
  }

  private renew(): Promise<Value> {
    return (this.pending ??= this.ask(this.known?.value)
      .then(
        (value) => {
          [this.known, this.isFailing] = [{ value }, false];
          return value;
        },
        (error: unknown) => {
          this.isFailing = true;
          throw error;
        },
      )
      .finally(() => {
        [this.pending, this.askedAt] = [undefined, this.clock.elapsed()];
      }));
  }
}
