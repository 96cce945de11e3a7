import { setTimeout as sleep } from 'node:timers/promises';
import { Repeater } from '@nest-uaa/platform';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { deleteExpiredRows } from '../../infra/database/expiring-rows.js';
import { expiringEntities } from '../../infra/database/sql/own-tables.js';
import { EXPIRED_KEPT_MS, inBatches, type Sweep, Sweepable } from '../../infra/database/sweepable.js';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { SweeperSettings } from '../settings/admin-settings.js';

const PAUSE_MS = 20;
const HOUR_MS = 3_600_000;

/** Runs the sweeps of every `Sweepable`, and deletes the expired rows of each table that is declared to expire. */
@Injectable()
@Implements(ServerTask)
export class Sweeper implements OnModuleDestroy {
  private readonly expired: Repeater;
  private readonly revoked: Repeater;
  private hourlyAt = -Infinity;

  constructor(
    { sweepSeconds }: SweeperSettings,
    private readonly database: Database,
    private readonly clock: SharedClock,
    private readonly implementations: Implementations,
  ) {
    this.expired = new Repeater('Sweeper', sweepSeconds * 1000, () => this.sweepExpired());
    this.revoked = new Repeater('Sweeper', sweepSeconds * 1000, () =>
      this.runAll('revoked', clock.surelyPast()),
    );
  }

  start(): void {
    this.expired.start();
    this.revoked.start();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.expired.stop(), this.revoked.stop()]);
  }

  private async sweepExpired(): Promise<void> {
    await this.clock.measure();
    const now = this.clock.surelyPast();
    await this.runAll('expired', now);
    if (this.clock.elapsed() - this.hourlyAt < HOUR_MS) return;
    this.hourlyAt = this.clock.elapsed();
    await this.runAll('hourly', now);
  }

  /** A sweep that fails does not stop the others, or their tables would grow too. */
  private async runAll(schedule: Sweep['schedule'], now: number): Promise<void> {
    const sweeps = [
      ...this.expiringTables(),
      ...this.implementations.of(Sweepable).flatMap((owner) => owner.sweeps()),
    ].filter((sweep) => sweep.schedule === schedule);
    const failures: unknown[] = [];
    for (const position of ['first', undefined, 'last'])
      for (const sweep of sweeps.filter((each) => each.position === position))
        await this.run(sweep, now).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  private async run(sweep: Sweep, now: number): Promise<void> {
    const work = this.expired.stopped ? undefined : await sweep.run(now);
    while (work && !this.expired.stopped && !(await work.next()).done) await sleep(PAUSE_MS);
  }

  private expiringTables(): Sweep[] {
    return expiringEntities().map((table) => ({
      schedule: 'expired',
      run: (now) => {
        const isExpired = { sql: 'expires_at < ?', values: [now - EXPIRED_KEPT_MS] };
        return inBatches((limit) => deleteExpiredRows(this.database, table, isExpired, limit));
      },
    }));
  }
}
