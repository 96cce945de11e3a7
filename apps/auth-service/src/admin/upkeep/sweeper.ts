import { setTimeout as sleep } from 'node:timers/promises';
import { Repeater } from '@nest-uaa/platform';
import { RESUMABLE_MS } from '@nest-uaa/protocol';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { Database } from '../../infra/database/database.js';
import { deleteExpiredRows } from '../../infra/database/expiring-rows.js';
import { expiringEntities } from '../../infra/database/sql/own-tables.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { EventStore } from '../../infra/events/event.store.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { Watches } from '../../infra/watch/watches.js';
import { ApprovalCleaner } from '../../oauth/consent/approval-cleaner.js';
import { GeneratedKeys } from '../../tokens/keys/generated-keys.js';
import { KeyStore } from '../../tokens/keys/key.store.js';
import { RevocationStore } from '../../tokens/records/revocation.store.js';
import { TokenStore } from '../../tokens/records/token.store.js';

const BATCH_SIZE = 500;
const PAUSE_MS = 20;
/** Leaves time for a request that read the token just before it expired, and for clocks that differ. */
const EXPIRED_KEPT_MS = 30_000;
/** With room for clocks that differ. */
const EVENTS_KEPT_MS = 2.5 * RESUMABLE_MS;
/** Longer than a watch lasts. On a quiet server, deleting them sooner could look like an edit and cost a comparison. */
const FEW_EVENTS_KEPT_MS = 35 * 60_000;
/** An expired ID token may still come back as a logout hint. */
const RETIRED_KEYS_KEPT_MS = 30 * 86_400_000;
const SLOW_CHECK_INTERVAL_MS = 3_600_000;

/** Does one batch at each step. */
type Job = AsyncGenerator<void, unknown>;

/** Deletes what has expired or is revoked, in batches small enough that no request waits behind one. */
@Injectable()
@Implements(ServerTask)
export class Sweeper implements OnModuleDestroy {
  private readonly expiry: Repeater;

  /** Apart, since a million revoked tokens take minutes. */
  private readonly endings: Repeater;
  private slowCheckAt = -Infinity;

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly tokens: TokenStore,
    private readonly revocations: RevocationStore,
    private readonly approvals: ApprovalCleaner,
    private readonly database: Database,
    private readonly events: EventStore,
    private readonly watches: Watches,
    private readonly audit: AuditTrail,
    private readonly keys: GeneratedKeys,
    private readonly keyStore: KeyStore,
    private readonly clock: SharedClock,
  ) {
    this.expiry = new Repeater('Sweeper', settings.sweepSeconds * 1000, () => this.sweepExpired());
    this.endings = new Repeater('Sweeper', settings.sweepSeconds * 1000, () => this.sweepEnded());
  }

  start(): void {
    this.expiry.start();
    this.endings.start();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.expiry.stop(), this.endings.stop()]);
  }

  private async sweepExpired(): Promise<void> {
    await this.clock.measure();
    const now = this.clock.surelyPast();
    const expired = now - EXPIRED_KEPT_MS;
    await this.runEach([
      batchesOf(() => this.tokens.deleteExpired(expired, BATCH_SIZE)),
      ...expiringEntities().map((table) =>
        batchesOf(() =>
          deleteExpiredRows(this.database, table, { sql: 'expires_at < ?', values: [expired] }, BATCH_SIZE),
        ),
      ),
      batchesOf(() =>
        this.events.deleteOlderThan(now - EVENTS_KEPT_MS, BATCH_SIZE, now - FEW_EVENTS_KEPT_MS),
      ),
      batchesOf(() => this.watches.deleteExpired(expired, BATCH_SIZE)),
      batchesOf(() => this.audit.deleteOlderThan(now - this.settings.auditDays * 86_400_000, BATCH_SIZE)),
    ]);
    if (this.clock.elapsed() - this.slowCheckAt < SLOW_CHECK_INTERVAL_MS) return;
    this.slowCheckAt = this.clock.elapsed();
    await this.sweepKeys(now);
    await this.runEach([this.approvals.deleteExpired(now, BATCH_SIZE)]);
  }

  private sweepEnded(): Promise<void> {
    return this.runEach([
      this.approvals.deleteReset(BATCH_SIZE),
      batchesOf(() => this.revocations.clear(BATCH_SIZE)),
    ]);
  }

  /** Trouble with one table must not let the others grow. */
  private async runEach(jobs: readonly Job[]): Promise<void> {
    const failures: unknown[] = [];
    for (const job of jobs) await this.run(job).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  private async run(job: Job): Promise<void> {
    while (!this.expiry.stopped && !(await job.next()).done) await sleep(PAUSE_MS);
  }

  private async sweepKeys(now: number): Promise<void> {
    for (const key of await this.keys.read()) {
      const { retiredAt = Infinity } = key;
      if (now - retiredAt < RETIRED_KEYS_KEPT_MS) continue;
      if (!(await this.tokens.hasAccessTokenFrom(retiredAt + EXPIRED_KEPT_MS)))
        await this.keyStore.deleteUpTo(key);
    }
  }
}

/** A batch comes back a little short when some of its rows are locked. */
async function* batchesOf(deleteBatch: () => Promise<number>): AsyncGenerator<void, void> {
  while ((await deleteBatch()) > BATCH_SIZE / 2) yield;
}
