import { AsyncResource } from 'node:async_hooks';
import { OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';

/** The memory that all running hashes may take together, and so also the limit for one. */
export const MAX_HASH_BYTES = 256 * 1024 * 1024;

/** Destroyed once the caller has hung up. */
export interface CallerSocket {
  readonly destroyed: boolean;
}

/** Says whom a hash is for, which decides its place in the queue. */
export interface Ticket {
  /** The default is `login`. */
  readonly lane?: 'client' | 'login' | 'bulk';
  /** The parties in a lane are served round-robin. A full lane refuses the party that has the most jobs waiting. */
  readonly party?: string;
  readonly socket?: CallerSocket | undefined;
  /** Called as the work begins, when it can no longer be refused. */
  readonly onStart?: (() => void) | undefined;
}

interface Job {
  readonly socket: CallerSocket | undefined;
  readonly bytes: number;
  readonly run: () => Promise<void>;
  readonly refuse: (reason: OAuthError) => void;
}

/** Decides which hash runs next. Work is refused only before it begins, so a refusal tells nothing of a secret. */
export class HashQueue {
  /** Highest priority first. A lane that has been passed over `maxPassedOver` times goes next, so that none starves. */
  private readonly lanes = {
    client: new Lane({ room: 250, maxPassedOver: 0 }),
    login: new Lane({ room: 500, maxPassedOver: 2 }),
    bulk: new Lane({ room: 500, maxPassedOver: 16 }),
  };
  private running = 0;
  private bytes = 0;

  constructor(private readonly concurrency: number) {}

  add<Result>(work: () => Promise<Result>, ticket: Ticket, bytes = 0): Promise<Result> {
    const { lane = 'login', party = '', socket, onStart } = ticket;
    return new Promise((resolve, refuse) => {
      // It may be started when another request's job ends, but must run in its own request's async context.
      const run = AsyncResource.bind((): Promise<void> => {
        onStart?.();
        return work().then(resolve, refuse);
      });
      this.lanes[lane].add(party, { socket, bytes, refuse, run });
      this.startWhatFits();
    });
  }

  private startWhatFits(): void {
    while (this.running < this.concurrency) {
      const waiting = Object.values(this.lanes).filter((lane) => lane.peek());
      const next = waiting.findLast((lane) => lane.isDue) ?? waiting[0];
      const job = next?.peek();
      if (!next || !job || this.bytes + job.bytes > MAX_HASH_BYTES) return;
      next.advance();
      for (const lane of waiting) lane.passedOver = lane === next ? 0 : lane.passedOver + 1;
      this.running++;
      this.bytes += job.bytes;
      void job.run().finally(() => {
        this.running--;
        this.bytes -= job.bytes;
        this.startWhatFits();
      });
    }
  }
}

class Lane {
  passedOver = 0;
  /** The jobs of each party, starting with the party that is served next. No list is empty. */
  private readonly parties = new Map<string, Job[]>();
  private size = 0;

  constructor(private readonly rules: { readonly room: number; readonly maxPassedOver: number }) {}

  get isDue(): boolean {
    return this.passedOver >= this.rules.maxPassedOver;
  }

  add(party: string, job: Job): void {
    const own = this.parties.get(party) ?? [];
    this.parties.set(party, own);
    own.push(job);
    if (++this.size > this.rules.room) this.makeRoom(party);
  }

  /** The next job whose caller is still there. */
  peek(): Job | undefined {
    for (const [party, jobs] of this.parties) {
      while (jobs[0]?.socket?.destroyed) this.remove(party, 0)?.refuse(hungUp());
      if (jobs[0]) return jobs[0];
    }
    return undefined;
  }

  /** Removes the job that `peek` returned, and sends its party to the back. */
  advance(): void {
    const [[party, jobs] = ['', []]] = this.parties;
    this.parties.delete(party);
    this.parties.set(party, jobs);
    this.remove(party, 0);
  }

  private makeRoom(newcomer: string): void {
    let longest = newcomer;
    for (const [party, jobs] of this.parties) {
      const gone = jobs.findIndex(({ socket }) => socket?.destroyed);
      if (gone >= 0) {
        this.remove(party, gone)?.refuse(hungUp());
        return;
      }
      if (jobs.length > (this.parties.get(longest)?.length ?? 0)) longest = party;
    }
    this.remove(longest, -1)?.refuse(temporarilyUnavailable('Too many passwords are waiting to be checked'));
  }

  private remove(party: string, index: number): Job | undefined {
    const jobs = this.parties.get(party) ?? [];
    const [job] = jobs.splice(index, 1);
    if (job) this.size--;
    if (jobs.length === 0) this.parties.delete(party);
    return job;
  }
}

/** Only the log and the metrics see it. The status is the one that nginx gives such a request. */
function hungUp(): OAuthError {
  return new OAuthError(499, 'invalid_request', 'The caller has hung up');
}
