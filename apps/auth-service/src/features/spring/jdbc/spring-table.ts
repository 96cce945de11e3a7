import { Batcher, Repeater } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import type { TableState } from '../../../infra/database/sql/catalog.js';
import type { SpringKind, SpringRow } from '../formats/spring-token.js';
import { SharedScan } from './shared-scan.js';
import type { IndexEntry, SpringIndexStore } from './spring-index.store.js';
import { SPRING_TABLES, type SpringTablesStore } from './spring-tables.store.js';

const WATCH_INTERVAL_MS = 2000;
const INDEX_BATCH_SIZE = 1000;
const PROGRESS_INTERVAL_MS = 5000;
/** After work on a whole table, the database gets this many times as long to rest. */
const REST_AFTER_PASS = 10;
/** Where the database cannot prove that a table is unchanged, but only suggest it. */
const REST_WHILE_QUIET = 100;
/** A write can go unseen if the database restarts just after it. */
const PASS_AT_LEAST_EVERY_MS = 3_600_000;

export interface FoundRow {
  readonly row: SpringRow;
  readonly issuedAfter: number;
}

/**
 * Finds tokens in one of Spring's tables without scanning it for each. An index is built in the background; while
 * the table has not changed since, a token that the index lacks is unknown. Otherwise the lookups share one scan.
 */
export class SpringTable {
  private readonly logger = new Logger('Spring');
  private readonly watcher = new Repeater('Spring', WATCH_INTERVAL_MS, () => this.watch());
  private readonly lookups = new Batcher((tokenIds: string[]) => this.lookUp(tokenIds));
  private readonly scans: SharedScan;
  exists = false;
  /** The latest time at which the index is known to have had every token. */
  private completeAt = 0;
  private nextPassAt = 0;
  private nextQuietPassAt = 0;

  constructor(
    private readonly kind: SpringKind,
    private readonly tables: SpringTablesStore,
    private readonly index: SpringIndexStore,
  ) {
    this.scans = new SharedScan(tables, kind, 'token_id');
  }

  async look(): Promise<void> {
    this.exists = (await this.tables.stateOf(this.kind)) !== undefined;
  }

  start(): void {
    this.watcher.start();
    this.watcher.wake();
  }

  /** A pass under way ends when the database is closed; waiting for it could take minutes. */
  stop(): void {
    void this.watcher.stop();
  }

  async find(tokenId: string): Promise<FoundRow | undefined> {
    const { entry, isComplete, issuedAfter } = await this.lookups.add(tokenId);
    if (!entry && isComplete) return undefined;
    const row = entry?.row_key
      ? (await this.tables.byKey(entry.row_key)).find((each) => each.token_id === tokenId)
      : await this.scans.find(tokenId);
    if (entry && !row) await this.index.remove(this.kind, tokenId);
    return row && { row, issuedAfter };
  }

  private async lookUp(
    tokenIds: string[],
  ): Promise<{ entry: IndexEntry | undefined; isComplete: boolean; issuedAfter: number }[]> {
    const { isComplete, completeAt } = await this.survey();
    const entries = await this.index.find(this.kind, tokenIds);
    return tokenIds.map((id) => ({
      entry: entries.get(id),
      isComplete,
      issuedAfter: entries.get(id)?.issued_after ?? completeAt,
    }));
  }

  private async survey(): Promise<{
    state: TableState | undefined;
    isComplete: boolean;
    isQuiet: boolean;
    completeAt: number;
    passedAt: number;
    now: number;
  }> {
    const now = await this.tables.now();
    const state = await this.tables.stateOf(this.kind);
    this.exists = state !== undefined;
    const pass = state && (await this.index.lastPass(this.kind));
    const isQuiet = state?.version !== undefined && state.version === pass?.table_version;
    const isComplete = !state || (isQuiet && state.isPrompt);
    const passedAt = pass?.started_at ?? 0;
    this.completeAt = Math.max(this.completeAt, state && isComplete ? now : passedAt);
    return { state, isComplete, isQuiet, completeAt: this.completeAt, passedAt, now };
  }

  private async watch(): Promise<void> {
    const { state, isComplete, isQuiet, completeAt, passedAt, now: startedAt } = await this.survey();
    const isDue = isComplete
      ? startedAt - passedAt > PASS_AT_LEAST_EVERY_MS
      : !isQuiet || performance.now() > this.nextQuietPassAt;
    if (!state || !isDue || performance.now() < this.nextPassAt) return;

    const began = performance.now();
    const added = await this.indexNewRows(state, isComplete ? passedAt : completeAt);
    await this.index.recordPass(this.kind, { table_version: state.version ?? '', started_at: startedAt });
    // The first pass is mostly writing, which says nothing about what the next will cost.
    const costMs = passedAt === 0 ? 0 : performance.now() - began;
    this.nextPassAt = performance.now() + costMs * REST_AFTER_PASS;
    this.nextQuietPassAt = performance.now() + costMs * REST_WHILE_QUIET;
    if (passedAt === 0) this.logger.log(`Indexed all ${added} rows of ${SPRING_TABLES[this.kind]}`);
  }

  private async indexNewRows({ estimatedRows }: TableState, issuedAfter: number): Promise<number> {
    const batch: IndexEntry[] = [];
    let count = 0;
    let reportedAt = performance.now();
    for await (const row of this.index.unindexed(this.kind)) {
      count++;
      if (batch.push({ ...row, issued_after: issuedAfter }) < INDEX_BATCH_SIZE) continue;
      await this.index.add(this.kind, batch.splice(0));
      if (performance.now() - reportedAt < PROGRESS_INTERVAL_MS) continue;
      reportedAt = performance.now();
      this.logger.log(
        `Indexing ${SPRING_TABLES[this.kind]}: ${count} of about ${Math.max(count, estimatedRows)} rows`,
      );
    }
    await this.index.add(this.kind, batch);
    return count;
  }
}
