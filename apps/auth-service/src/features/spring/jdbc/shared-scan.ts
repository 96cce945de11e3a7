import { setTimeout as sleep } from 'node:timers/promises';
import { Batcher } from '@nest-uaa/platform';
import { temporarilyUnavailable } from '@nest-uaa/protocol';
import type { SpringKind, SpringRow } from '../formats/spring-token.js';
import type { IdColumn, SpringTablesStore } from './spring-tables.store.js';

const MIN_PAUSE_MS = 100;
const MAX_WAITING = 2000;

/** Lookups in one column share a table scan. After each scan the database rests for as long as it took. */
export class SharedScan {
  private readonly scans = new Batcher((tokenIds: string[]) => this.scan(tokenIds), {
    pause: () => sleep(Math.max(0, this.nextScanAt - performance.now())),
  });
  private nextScanAt = 0;
  private waiting = 0;

  constructor(
    private readonly tables: SpringTablesStore,
    private readonly kind: SpringKind,
    private readonly column: IdColumn,
  ) {}

  async find(tokenId: string): Promise<SpringRow | undefined> {
    if (this.waiting >= MAX_WAITING)
      throw temporarilyUnavailable("Too many tokens are being looked for in Spring's tables");
    this.waiting++;
    return this.scans.add(tokenId).finally(() => this.waiting--);
  }

  private async scan(tokenIds: string[]): Promise<(SpringRow | undefined)[]> {
    const startedAt = performance.now();
    const rows = new Map<unknown, SpringRow>();
    for await (const row of this.tables.scan(this.kind, [...new Set(tokenIds)], this.column))
      rows.set(row[this.column], row);
    this.nextScanAt = performance.now() + Math.max(MIN_PAUSE_MS, performance.now() - startedAt);
    return tokenIds.map((id) => rows.get(id));
  }
}
