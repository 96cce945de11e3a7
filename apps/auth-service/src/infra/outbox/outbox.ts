import { Injectable } from '@nestjs/common';
import { LessThanOrEqual } from 'typeorm';
import { Database } from '../database/database.js';
import { insertAll, touchedAny } from '../database/sql/repositories.js';
import type { Sql } from '../database/sql/sql.js';
import type { Change } from '../events/change.js';
import { defineEvent } from '../events/domain-event.js';
import { SharedClock } from '../time/shared-clock.js';
import { OutboxRow } from './outbox.entity.js';

/** This tag wakes the worker of every replica. It begins with `#`, so no guard hears of it. */
export const JOBS_ADDED = '#outbox';
const JobsAdded = defineEvent('jobs_added', { audit: false, tags: () => [JOBS_ADDED] });

/** The jobs of one kind for one receiver. They wait only for each other. */
export interface Queue {
  /** The `kind` of the `Delivery` that sends them. */
  readonly kind: string;
  readonly receiver: string;
}

export interface NewJob extends Queue {
  /** It is stored as plain JSON, so it must contain no secret. */
  readonly payload: object;
  /** What the job is about, for a job that may have to be cancelled. */
  readonly topic?: string;
}

type QueueHead = Pick<OutboxRow, 'receiver' | 'due_at'>;

/** The store of everything that is still to be delivered, in `uaa_outbox`. */
@Injectable()
export class Outbox {
  constructor(
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {}

  /** The jobs are committed together with the change that causes them. */
  async add(change: Change, jobs: readonly NewJob[]): Promise<void> {
    if (jobs.length === 0) return;
    // A time of 0 is due by any replica's clock.
    const common = { attempts: 0, due_at: 0, created_at: this.clock.now() };
    await insertAll(
      change.repository(OutboxRow),
      jobs.map(({ kind, receiver, topic = null, payload }) => ({
        ...{ kind, receiver, topic, payload: JSON.stringify(payload) },
        ...common,
      })),
    );
    await change.emit(JobsAdded());
  }

  /** An attempt that is under way is not stopped, but no other follows. */
  async cancel({ kind, receiver }: Queue, topic: string): Promise<void> {
    await this.database.execute(
      `${this.database.dialect.deleteFrom('uaa_outbox', 'uaa_outbox_topic')} WHERE topic = ? AND kind = ? AND receiver = ?`,
      [topic, kind, receiver],
    );
  }

  /** It steps through the index from one receiver to the next, so that a long queue costs no more than a short one. */
  async queuesWithDueJobs(kind: string): Promise<Queue[]> {
    const dueTimes = new Map<string, number>();
    let job = await this.firstJob(kind);
    while (job && !dueTimes.has(job.receiver)) {
      dueTimes.set(job.receiver, job.due_at);
      job = await this.firstJob(kind, job.receiver);
    }
    return [...dueTimes].flatMap(([receiver, dueAt]) =>
      dueAt <= this.clock.now() ? { kind, receiver } : [],
    );
  }

  due({ kind, receiver }: Queue, limit: number): Promise<OutboxRow[]> {
    return this.database.repository(OutboxRow).find({
      where: { kind, receiver, due_at: LessThanOrEqual(this.clock.now()) },
      order: { due_at: 'ASC', id: 'ASC' },
      take: limit,
    });
  }

  /** Counts an attempt, and hides the job from other replicas for a time. Returns false if one of them was first. */
  async claim({ id, attempts, due_at: dueAt }: OutboxRow, forMs: number): Promise<boolean> {
    const claimed = { attempts: attempts + 1, due_at: this.clock.now() + forMs };
    return touchedAny(
      await this.database.repository(OutboxRow).update({ id, attempts, due_at: dueAt }, claimed),
    );
  }

  /** Takes the row as it was before our claim, and does nothing once another replica has claimed it. */
  async postpone({ id, attempts }: OutboxRow, byMs: number, payload?: string): Promise<void> {
    const changes = { due_at: this.clock.now() + byMs, ...(payload !== undefined && { payload }) };
    await this.database.repository(OutboxRow).update({ id, attempts: attempts + 1 }, changes);
  }

  async remove({ id }: OutboxRow, db: Sql = this.database): Promise<void> {
    await db.repository(OutboxRow).delete({ id });
  }

  private async firstJob(kind: string, afterReceiver?: string): Promise<QueueHead | undefined> {
    const [job] = await this.database.select<QueueHead>(
      `SELECT receiver, due_at FROM uaa_outbox ${this.database.dialect.useIndex('uaa_outbox_due')}
      WHERE kind = ? ${afterReceiver === undefined ? '' : 'AND receiver > ?'} ORDER BY receiver, due_at LIMIT 1`,
      afterReceiver === undefined ? [kind] : [kind, afterReceiver],
    );
    return job;
  }
}
