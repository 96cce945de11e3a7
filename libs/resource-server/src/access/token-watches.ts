import { AsyncResource } from 'node:async_hooks';
import { Clock, OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { CachingValidator } from '../cache/caching.validator.js';
import type { Caller, TokenFacts } from '../caller.js';
import type { TokenValidator } from '../validators/token-validator.js';
import type { Verdict } from './access-rule.js';

const CACHED_INTERVAL_MS = 500;
/** Without a cache, each look is a question to the validator. */
const UNCACHED_INTERVAL_MS = 1000;
/** Changes that come in a burst share a round. */
const ROUND_GAP_MS = 20;
const CHECKS_AT_ONCE = 100;
/** Rides out a restart of the authorization server, which would otherwise drop every connection. */
const OUTAGE_BORNE_MS = 3000;

/** A connection that lasts longer than one check of its token. */
export interface Watched {
  readonly caller: Caller;
  /** Asked again whenever the caller has changed. */
  readonly judge: (caller: Caller) => Promise<Verdict>;
  /** Called at most once. */
  readonly end: (refusal: OAuthError) => void;
}

interface Watch extends Watched {
  /** The caller as last judged, and the cache's entry for it. */
  judged: string;
  facts?: TokenFacts | undefined;
  failingSince?: number | undefined;
  isBusy?: boolean;
}

/** Ends connections with their tokens, by the same cache that would refuse a new call. */
export class TokenWatches {
  private readonly watches = new Set<Watch>();
  private readonly cache: CachingValidator | undefined;
  private readonly due: Watch[] = [];
  private workers = 0;
  private timer: NodeJS.Timeout | undefined;
  private soon: NodeJS.Timeout | undefined;
  /** Or everyone's rules would be judged in the async context of the first connection. */
  private readonly outsideRequests = new AsyncResource('TokenWatches');

  constructor(
    private readonly validator: TokenValidator,
    private readonly clock = new Clock(),
  ) {
    this.cache = validator instanceof CachingValidator ? validator : undefined;
    this.cache?.onChange(() => {
      if (this.watches.size > 0) this.soon ??= setTimeout(() => this.round(), ROUND_GAP_MS).unref();
    });
  }

  /** Returns the function to call when the connection closes by itself. */
  add(watched: Watched): () => void {
    const watch = { ...watched, judged: fingerprintOf(watched.caller) };
    this.watches.add(watch);
    this.timer ??= this.outsideRequests.runInAsyncScope(() =>
      setInterval(() => this.round(), this.cache ? CACHED_INTERVAL_MS : UNCACHED_INTERVAL_MS).unref(),
    );
    return () => void this.remove(watch);
  }

  private remove(watch: Watch): boolean {
    const wasThere = this.watches.delete(watch);
    if (this.watches.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    return wasThere;
  }

  private round(): void {
    clearTimeout(this.soon);
    this.soon = undefined;
    for (const watch of this.watches) {
      if (watch.isBusy || (watch.facts && watch.facts === this.cache?.factsOf(watch.caller.token))) continue;
      watch.isBusy = true;
      this.due.push(watch);
    }
    while (this.workers < CHECKS_AT_ONCE && this.due.length > 0) void this.work();
  }

  private async work(): Promise<void> {
    this.workers++;
    for (let watch = this.due.pop(); watch; watch = this.due.pop()) {
      const refusal = this.watches.has(watch) ? await this.check(watch) : undefined;
      watch.isBusy = false;
      if (refusal && this.remove(watch)) watch.end(refusal);
    }
    this.workers--;
  }

  private async check(watch: Watch): Promise<Verdict> {
    try {
      const { token } = watch.caller;
      // Taken first: an entry that came later might hold a change which the caller below lacks.
      const facts = this.cache?.factsOf(token);
      const caller = await this.validator.validate(token);
      const judged = fingerprintOf(caller);
      const refusal = judged === watch.judged ? undefined : await watch.judge(caller);
      Object.assign(watch, { facts, judged, failingSince: undefined });
      return refusal;
    } catch (error) {
      if (error instanceof OAuthError && error.status < 500) return error;
      watch.failingSince ??= this.clock.elapsed();
      if (this.clock.elapsed() - watch.failingSince < OUTAGE_BORNE_MS) return undefined;
      return temporarilyUnavailable('The token cannot be checked right now', error);
    }
  }
}

function fingerprintOf(caller: Caller): string {
  return JSON.stringify([caller, caller.claims]);
}
