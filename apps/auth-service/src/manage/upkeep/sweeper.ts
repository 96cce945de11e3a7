import { setTimeout as sleep } from 'node:timers/promises';
import { Repeater } from '@nest-uaa/platform';
import { Clock, RESUMABLE_MS } from '@nest-uaa/protocol';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { EventStore } from '../../core/changes/event.store.js';
import { Database } from '../../core/database/database.js';
import { deleteExpiredRows } from '../../core/database/expiring-rows.js';
import { LinkRow } from '../../core/entities/account.entities.js';
import { DynamicClientRow, LogoutRow, RequestRow } from '../../core/entities/client.entities.js';
import { CounterRow, UsedOnceRow } from '../../core/entities/core.entities.js';
import { DeviceRow, SessionRow } from '../../core/entities/sign-in.entities.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { Watches } from '../../core/watch/watches.js';
import { GeneratedKeys } from '../../tokens/keys/generated-keys.js';
import { KeyStore } from '../../tokens/keys/key.store.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import type { ManageSettings } from '../settings/manage-settings.js';

const EXPIRING_TABLES = [
  SessionRow,
  DeviceRow,
  UsedOnceRow,
  CounterRow,
  LinkRow,
  DynamicClientRow,
  RequestRow,
  LogoutRow,
];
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
const KEY_CHECK_INTERVAL_MS = 3_600_000;

/** Deletes what has expired, in batches small enough that no request waits behind one. */
@Injectable()
export class Sweeper implements OnModuleInit, OnModuleDestroy {
  private readonly repeater: Repeater;
  private keysCheckedAt = -Infinity;

  constructor(
    @InjectSettings() private readonly settings: ManageSettings,
    private readonly tokens: TokenStore,
    private readonly database: Database,
    private readonly events: EventStore,
    private readonly watches: Watches,
    private readonly audit: AuditTrail,
    private readonly keys: GeneratedKeys,
    private readonly keyStore: KeyStore,
    private readonly clock: Clock,
  ) {
    this.repeater = new Repeater('Sweeper', settings.sweepSeconds * 1000, () => this.sweep());
  }

  onModuleInit(): void {
    this.repeater.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.repeater.stop();
  }

  private async sweep(): Promise<void> {
    const now = this.clock.now();
    const jobs = [
      () => this.tokens.deleteExpired(now - EXPIRED_KEPT_MS, BATCH_SIZE),
      ...EXPIRING_TABLES.map(
        (table) => () => deleteExpiredRows(this.database, table, now - EXPIRED_KEPT_MS, BATCH_SIZE),
      ),
      () => this.events.deleteOlderThan(now - EVENTS_KEPT_MS, BATCH_SIZE, now - FEW_EVENTS_KEPT_MS),
      () => this.watches.deleteExpired(BATCH_SIZE),
      () => this.audit.deleteOlderThan(now - this.settings.auditDays * 86_400_000, BATCH_SIZE),
    ];
    const failures: unknown[] = [];
    // Trouble with one table must not let the others grow.
    for (const job of jobs) await this.drain(job).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
    if (now - this.keysCheckedAt > KEY_CHECK_INTERVAL_MS) await this.sweepKeys(now);
  }

  /** A batch comes back a little short when some of its rows are locked. */
  private async drain(deleteBatch: () => Promise<number>): Promise<void> {
    while (!this.repeater.stopped && (await deleteBatch()) > BATCH_SIZE / 2) await sleep(PAUSE_MS);
  }

  private async sweepKeys(now: number): Promise<void> {
    this.keysCheckedAt = now;
    for (const key of await this.keys.read()) {
      const { retiredAt = Infinity } = key;
      if (now - retiredAt < RETIRED_KEYS_KEPT_MS) continue;
      if (!(await this.tokens.hasAccessTokenFrom(retiredAt + EXPIRED_KEPT_MS)))
        await this.keyStore.deleteUpTo(key);
    }
  }
}
