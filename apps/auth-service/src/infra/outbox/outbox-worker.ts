import { Repeater } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { DatabaseError } from '../database/sql/database-error.js';
import { ChangeFeed } from '../events/change-feed.js';
import { ChangeLog } from '../events/change-log.js';
import { Implementations } from '../nest/implementations.js';
import { SharedClock } from '../time/shared-clock.js';
import { Delivery, type Outcome } from './delivery.js';
import type { OutboxRow } from './outbox.entity.js';
import { JOBS_ADDED, Outbox, type Queue } from './outbox.js';

/** Polling finds later retries and the jobs of a replica that has died. A new job wakes the worker at once. */
const POLL_MS = 5000;
/** A claim is renewed for as long as the receiver takes, so it can be short, and runs out soon after a crash. */
const CLAIM_MS = { lasts: 60_000, renewedEvery: 5000 };
/** The pauses double from the first to the longest. Four days outlast a long weekend (RFC 5321 §4.5.4.1). */
const RETRY_MS = { first: 1000, longest: 600_000, givenUpAfter: 4 * 86_400_000 };
const STOP_WAIT_MS = 5000;

/** Delivers the outbox's jobs in the background. One replica claims each job, which stays until it has ended. */
@Injectable()
export class OutboxWorker implements OnModuleDestroy {
  private readonly logger = new Logger('Outbox');
  // These are two loops, so that the end of a job reads only its own queue, and not all of them.
  private readonly finder = new Repeater('Outbox', POLL_MS, () => this.findQueues());
  private readonly starter = new Repeater('Outbox', POLL_MS, () => this.startJobs());
  private readonly queuesToRead = new Map<string, Queue>();
  private readonly underWay = new Map<OutboxRow, Promise<void>>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly outbox: Outbox,
    private readonly implementations: Implementations,
    private readonly feed: ChangeFeed,
    private readonly log: ChangeLog,
    private readonly clock: SharedClock,
  ) {}

  start(): void {
    this.feed.changes.subscribe((tags) => tags.includes(JOBS_ADDED) && this.finder.wake());
    this.finder.start();
    this.starter.start();
  }

  /** A job that its receiver has not confirmed after a short wait is left for a retry. */
  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.finder.stop(), this.starter.stop()]);
    const timer = setTimeout(() => this.stopping.abort(new Error('auth-service is stopping')), STOP_WAIT_MS);
    await Promise.all(this.underWay.values());
    clearTimeout(timer);
  }

  private async findQueues(): Promise<void> {
    for (const { kind } of this.implementations.of(Delivery))
      for (const queue of await this.outbox.queuesWithDueJobs(kind)) this.readSoon(queue);
  }

  private readSoon({ kind, receiver }: Queue): void {
    this.queuesToRead.set(`${kind} ${receiver}`, { kind, receiver });
    this.starter.wake();
  }

  /** A queue that is added again meanwhile goes to the end, so a busy one cannot starve the others. */
  private async startJobs(): Promise<void> {
    for (const [key, queue] of this.queuesToRead) {
      if (this.starter.stopped) return;
      this.queuesToRead.delete(key);
      const delivery = this.implementations.of(Delivery).find(({ kind }) => kind === queue.kind);
      if (delivery) await this.startJobsOf(queue, delivery);
    }
  }

  private async startJobsOf(queue: Queue, delivery: Delivery): Promise<void> {
    const running = [...this.underWay.keys()].filter(
      ({ kind, receiver }) => kind === queue.kind && receiver === queue.receiver,
    );
    const room = delivery.concurrency(queue.receiver) - running.length;
    for (const job of room > 0 ? await this.outbox.due(queue, room) : []) {
      // Our own claim may have run out while the database was away.
      if (running.some(({ id }) => id === job.id)) continue;
      if (await this.outbox.claim(job, CLAIM_MS.lasts)) this.begin(job, delivery);
      else this.readSoon(queue);
    }
  }

  private begin(job: OutboxRow, delivery: Delivery): void {
    const running = this.run(job, delivery)
      // The job falls due again when the claim runs out.
      .catch((error: unknown) => this.warn(job, error))
      .finally(() => {
        this.underWay.delete(job);
        this.readSoon(job);
      });
    this.underWay.set(job, running);
  }

  private async run(job: OutboxRow, delivery: Delivery): Promise<void> {
    const isLast = this.clock.surelyPast() - job.created_at >= RETRY_MS.givenUpAfter;
    const outcome = await this.attempt(job, delivery, isLast);
    await (outcome.shouldRetry && !isLast ? this.retryLater(job) : this.end(job, outcome));
  }

  private async end(job: OutboxRow, { event, actor = {} }: Outcome): Promise<void> {
    if (!event) return this.outbox.remove(job);
    try {
      await this.log.change(actor, async (change) => {
        await this.outbox.remove(job, change);
        await change.emit(event);
      });
    } catch (error) {
      if (error instanceof DatabaseError) throw error;
      // The event would fail every time, and the job would be delivered again whenever its claim runs out.
      this.warn(job, error);
      await this.outbox.remove(job);
    }
  }

  private async attempt(job: OutboxRow, delivery: Delivery, isLast: boolean): Promise<Outcome> {
    const renewal = new Repeater('Outbox', CLAIM_MS.renewedEvery, () =>
      this.outbox.postpone(job, CLAIM_MS.lasts),
    );
    renewal.start();
    try {
      return await delivery.deliver({
        jobId: `${job.id}-${job.created_at}`,
        receiver: job.receiver,
        isFirst: job.attempts === 0,
        isLast,
        // Each gets a signal of its own, because Node warns of more than ten listeners on one.
        signal: AbortSignal.any([this.stopping.signal]),
        read: () => JSON.parse(job.payload) as unknown,
        save: (payload) => this.outbox.postpone(job, CLAIM_MS.lasts, JSON.stringify(payload)),
      });
    } catch (error) {
      this.warn(job, error);
      return { shouldRetry: true };
    } finally {
      await renewal.stop();
    }
  }

  private async retryLater(job: OutboxRow): Promise<void> {
    const pauseMs = Math.min(RETRY_MS.first * 2 ** job.attempts, RETRY_MS.longest);
    await this.outbox.postpone(job, pauseMs);
    if (pauseMs < POLL_MS) setTimeout(() => this.readSoon(job), pauseMs + 10).unref();
  }

  private warn({ kind }: OutboxRow, error: unknown): void {
    this.logger.warn(`Trouble with a ${kind} job: ${describeError(error)}`);
  }
}
