import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';

const BUCKET_SECONDS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 5];

/** A service's Prometheus metrics. Without a token nobody can read them, so nothing is measured. */
export class Metrics {
  readonly registry = new Registry();

  constructor(readonly token: string | undefined) {
    if (token !== undefined) collectDefaultMetrics({ register: this.registry });
  }

  /** Label values must come from a fixed set, never from a request. */
  counter(name: string, help: string, labelNames: readonly string[]): Counter | undefined {
    return this.token === undefined
      ? undefined
      : new Counter({ name, help, labelNames, registers: [this.registry] });
  }

  seconds(name: string, help: string, labelNames: readonly string[] = []): Histogram | undefined {
    return this.token === undefined
      ? undefined
      : new Histogram({ name, help, labelNames, buckets: BUCKET_SECONDS, registers: [this.registry] });
  }

  /** A gauge of 1 or 0, which is read for each scrape. */
  flag(name: string, help: string, read: () => Promise<boolean>): void {
    new Gauge({
      name,
      help,
      registers: [this.registry],
      async collect(): Promise<void> {
        this.set(Number(await read()));
      },
    });
  }

  /** For a token cache, which counts for itself. */
  watchCache(read: () => readonly { hits: number; misses: number }[]): void {
    for (const result of ['hits', 'misses'] as const) {
      new Counter({
        name: `uaa_cache_${result}_total`,
        help: `Token checks that were cache ${result}`,
        registers: [this.registry],
        collect(): void {
          this.reset();
          for (const counts of read()) this.inc(counts[result]);
        },
      });
    }
  }
}
