import { Repeater } from '@nest-uaa/platform';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Database } from '../database/database.js';
import type { WriteSigns } from '../database/sql/catalog.js';
import { Implements } from '../nest/implementations.js';
import { ServerTask } from '../nest/server-task.js';
import type { Watched } from './watched.js';
import { Watches } from './watches.js';

const TICK_MS = 1000;
/** A little under two ticks. */
const MIN_PAUSE_MS = 1800;
/**
 * Some databases' write signs can miss a long transaction. When only the database as a whole looks changed, a table is
 * compared after this share of the time for which it has been unchanged.
 */
const SHARE_OF_REST = 1 / 30;
const MAX_DOUBT_MS = 600_000;
/**
 * A comparison runs at least this often, even without a sign of a write. A watch lasts as long, so a server that nobody
 * calls has nothing left to compare.
 */
const MAX_PAUSE_MS = 30 * 60_000;
/** A comparison that failed or was slow must not keep the database busy. */
const REST_AFTER_WORK = 3;
const NEEDED_FOR_MS = 60_000;

interface LastComparison {
  /** The signs from just before the last comparison, and when that began. */
  readonly database: string | undefined;
  readonly tables: string | undefined;
  readonly comparedAt: number;
  readonly tablesChangedAt: number;
  readonly restsUntil: number;
  readonly coveredUntil: number;
}

/** One pass over all kinds. Every edit before `coveredUntil` has become an event, and those were all committed by `endedAt`. */
interface Round {
  readonly coveredUntil: number;
  readonly endedAt: number;
}

/** Notices edits that were made in SQL: it asks cheaply whether anything was written, and only then compares. */
@Injectable()
@Implements(ServerTask)
export class EditFinder implements OnModuleDestroy {
  private readonly repeater = new Repeater('Edits', TICK_MS, () => this.look());
  private readonly comparisons = new Map<Watched, LastComparison>();
  /** The latest first. Times are those of `performance.now()`. */
  private rounds: Round[] = [];
  private signs: WriteSigns | undefined;
  private neededAt = -Infinity;

  constructor(
    private readonly database: Database,
    private readonly watches: Watches,
  ) {}

  start(): void {
    this.repeater.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.repeater.stop();
  }

  /**
   * Every edit before the returned time is among the events that were committed by `eventsReadAt`. The search for edits
   * runs only while someone calls this.
   */
  coveredUntil(eventsReadAt: number): number {
    const wasResting = performance.now() - this.neededAt > NEEDED_FOR_MS;
    this.neededAt = performance.now();
    if (wasResting) this.repeater.wake();
    return this.rounds.find(({ endedAt }) => endedAt <= eventsReadAt)?.coveredUntil ?? -Infinity;
  }

  private async look(): Promise<void> {
    const startedAt = performance.now();
    if (startedAt - this.neededAt > NEEDED_FOR_MS) return;
    const { kinds } = this.watches;
    const signs = await this.database.catalog
      .writeSigns(
        kinds.flatMap(({ tables }) => tables),
        this.signs,
      )
      .catch((error: unknown) => {
        // A database that restarts forgets its signs.
        this.comparisons.clear();
        this.signs = undefined;
        throw error;
      });
    this.signs = signs;
    for (const watched of kinds) await this.lookAt(watched, signs, startedAt);
    const coveredUntil = Math.min(
      ...kinds.map((each) => this.comparisons.get(each)?.coveredUntil ?? -Infinity),
    );
    this.rounds = [{ coveredUntil, endedAt: performance.now() }, ...this.rounds.slice(0, 4)];
  }

  private async lookAt(watched: Watched, signs: WriteSigns, now: number): Promise<void> {
    const each = watched.tables.map((table) => signs.ofTable(table, table === watched.ownTable));
    const [database, tables] = [signs.ofDatabase, each.includes(undefined) ? undefined : each.join()];
    const last = this.comparisons.get(watched);
    const areTablesSame = tables !== undefined && tables === last?.tables;
    if (last && isStillCovered(last, signs, areTablesSame, now)) {
      this.comparisons.set(watched, { ...last, coveredUntil: now });
      return;
    }
    if (last && now < last.restsUntil) return;
    const began = performance.now();
    const next = {
      database,
      tables,
      comparedAt: now,
      tablesChangedAt: areTablesSame ? last.tablesChangedAt : now,
    };
    const restsUntil = (): number =>
      now + Math.max(MIN_PAUSE_MS, (performance.now() - began) * REST_AFTER_WORK);
    try {
      await this.watches.compareAll(watched);
      this.comparisons.set(watched, { ...next, restsUntil: restsUntil(), coveredUntil: now });
    } catch (error) {
      const unknown = {
        database: undefined,
        tables: undefined,
        coveredUntil: last?.coveredUntil ?? -Infinity,
      };
      this.comparisons.set(watched, { ...next, ...unknown, restsUntil: restsUntil() });
      throw new Error('Edits in SQL cannot be looked for, so each guard renews its own answers', {
        cause: error,
      });
    }
  }
}

/** Whether the write signs show no edit since the last comparison, and the next routine one is not due yet. */
function isStillCovered(
  last: LastComparison,
  signs: WriteSigns,
  areTablesSame: boolean,
  now: number,
): boolean {
  const { ofDatabase, areExact } = signs;
  const isDatabaseSame = ofDatabase !== undefined && ofDatabase === last.database;
  const mayHaveMissed = !areExact && ofDatabase !== undefined && !isDatabaseSame;
  const pauseMs = mayHaveMissed
    ? Math.min(MAX_DOUBT_MS, (now - last.tablesChangedAt) * SHARE_OF_REST)
    : MAX_PAUSE_MS;
  const isUnchanged = areTablesSame || (isDatabaseSame && areExact);
  return isUnchanged && now - last.comparedAt < Math.max(MIN_PAUSE_MS, pauseMs);
}
