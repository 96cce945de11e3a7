import type { Actor } from '../events/actor.js';
import type { DomainEvent } from '../events/domain-event.js';

/** One attempt at a job. */
export interface Attempt<Payload> {
  /** It is the same for every attempt at this job, so that a receiver can drop a copy. */
  readonly jobId: string;
  readonly receiver: string;
  readonly isFirst: boolean;
  /** The job is given up if this attempt fails. */
  readonly isLast: boolean;
  /** It aborts when the server is stopping and can wait no longer. */
  readonly signal: AbortSignal;
  /** Throws if the stored payload is damaged. */
  read(): Payload;
  /** Replaces the payload for later attempts. */
  save(payload: Payload): Promise<void>;
}

export interface Outcome {
  /** True after a failure that may pass. Success and a permanent failure both end the job. */
  readonly shouldRetry?: boolean;
  /** It is emitted if the job ends with this attempt, in the transaction that removes the job. */
  readonly event?: DomainEvent;
  readonly actor?: Actor;
}

/**
 * A kind of thing that leaves the process, such as mail. Implement it to deliver the jobs that you give to
 * `Outbox.add`. The outbox retries for four days, also after a crash, so a job may be delivered more than once.
 */
export abstract class Delivery<Payload = unknown> {
  /** It is stored with each job, so it must never change. */
  abstract readonly kind: string;

  /** How many jobs one replica sends to this receiver at once. With 0, it leaves them to other replicas. */
  abstract concurrency(receiver: string): number;

  /** An error that it throws is logged, and counts as a failure that may pass. */
  abstract deliver(attempt: Attempt<Payload>): Promise<Outcome>;
}
