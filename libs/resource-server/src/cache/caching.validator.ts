import { Clock, CONFIRM_PATH, invalidToken, isEndOfOwnToken, LEASE_MS, OAuthError } from '@nest-uaa/protocol';
import type { OnApplicationBootstrap, OnModuleDestroy } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Caller, type TokenFacts } from '../caller.js';
import type { ResourceServerOptions } from '../options.js';
import type { CheckedToken, TokenCheck } from '../validators/token-check.js';
import { TokenValidator } from '../validators/token-validator.js';
import type { UaaConnection } from '../validators/uaa-connection.js';
import { ChangeStream } from './change-stream.js';
import { type Answer, LeasedCache } from './leased-cache.js';

const DEFAULT_CACHE_SIZE = 50_000;
const IDLE_MS = 120_000;
const REFUSALS_KEPT = { max: 500, ttl: 1000 };
const RECHECKS_KEPT = { max: 1000, ttl: 5000, noUpdateTTL: true };
const MAX_RECHECKS = 3;

/** Answers from memory what a `TokenCheck` said, for as long as that is known to hold. */
export class CachingValidator extends TokenValidator implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly clock: Clock;
  private readonly audience: string | undefined;
  private readonly accepted: LeasedCache<CheckedToken>;
  /** Apart from the good tokens, so that junk cannot push them out. */
  private readonly refused = new LRUCache<string, OAuthError>(REFUSALS_KEPT);
  private readonly rechecks = new LRUCache<string, number>(RECHECKS_KEPT);
  private readonly listeners: (() => void)[] = [];
  private readonly stream: ChangeStream | undefined;

  constructor(
    private readonly check: TokenCheck,
    private readonly uaa: UaaConnection,
    options: ResourceServerOptions,
  ) {
    super();
    this.clock = options.clock ?? new Clock();
    // A resource's address has several spellings, so such a guard hears of all tokens.
    this.audience = (!options.resource && options.resourceId) || undefined;
    this.accepted = new LeasedCache({
      clock: this.clock,
      maxEntries: options.cacheSize ?? DEFAULT_CACHE_SIZE,
      leaseMs: LEASE_MS,
      idleMs: IDLE_MS,
      renewUnread: true,
      load: (token, requestId) => this.load(token, requestId),
      renew: (entries) => this.confirm(entries.map(({ value }) => value)),
      watch: {
        durationMs: ({ watchedMs = 0 }) => watchedMs,
        trustedUntil: () => this.stream?.trust.until ?? -Infinity,
      },
    });
    const canFollow = uaa.credentials.exist && options.uaaUrl !== undefined && !options.jwtOffline;
    this.stream = canFollow
      ? new ChangeStream(uaa, this.clock, this.audience, (tags) => this.drop(tags))
      : undefined;
  }

  /** For metrics. */
  get statistics(): { hits: number; misses: number; isFollowingChanges: boolean } {
    return { ...this.accepted.counts, isFollowingChanges: this.stream?.isConnected ?? false };
  }

  onApplicationBootstrap(): void {
    this.stream?.start();
  }

  onModuleDestroy(): void {
    this.stream?.stop();
    this.accepted.stop();
  }

  /** What is cached for the token. It is the same object for as long as nothing has changed. */
  factsOf(token: string): TokenFacts | undefined {
    return this.accepted.peek(token, false)?.facts;
  }

  /** The listener runs after each change has dropped its entries. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** A new object for each call, so that what one handler adds to it never reaches another. */
  async validate(token: string, requestId?: string): Promise<Caller> {
    const { facts } = this.accepted.peek(token) ?? (await this.uncached(token, requestId));
    return new Caller(token, facts);
  }

  /**
   * For a caller about to be denied: forgets the token, so that a role given by SQL a moment ago counts at once.
   * It declines after a few times, or repeated denials would bypass the cache.
   */
  forgetBeforeDenial(token: string): boolean {
    const count = this.rechecks.get(token) ?? 0;
    if (count >= MAX_RECHECKS) return false;
    this.rechecks.set(token, count + 1);
    this.accepted.delete(token);
    return true;
  }

  private uncached(token: string, requestId: string | undefined): Promise<CheckedToken> {
    const refusal = this.refused.get(token);
    if (refusal) throw refusal;
    // The stream has said all that the server would.
    if (this.accepted.changedTagsOf(token).some(isEndOfOwnToken)) throw invalidToken();
    return this.accepted.get(token, requestId);
  }

  private drop(tags: readonly string[]): void {
    this.accepted.invalidate(tags);
    if (this.refused.size > 0) this.refused.clear();
    for (const listener of this.listeners) listener();
  }

  private async load(token: string, requestId: string | undefined): Promise<Answer<CheckedToken>> {
    const askedAt = this.clock.now();
    try {
      const { facts, lease } = await this.check.check(token, requestId);
      if (lease) this.stream?.expectSupport();
      // The server's own count of the time left does not depend on our clock agreeing with its.
      const lifeMs = lease?.expiresInMs ?? (facts.expiresAt ?? Infinity) - askedAt;
      return { value: { facts: frozen(facts), lease }, tags: lease?.tags ?? [], lifeMs };
    } catch (error) {
      if (error instanceof OAuthError && error.status === 401) this.refused.set(token, error);
      throw error;
    }
  }

  /** One request confirms hundreds of tokens, and has the server watch them from then on. */
  private async confirm(tokens: readonly CheckedToken[]): Promise<(CheckedToken | undefined)[]> {
    const ids = tokens.map(({ lease }) => lease?.id ?? '');
    // Where the server cannot confirm them, the leases simply run out.
    if (!this.stream || !ids.some(Boolean)) throw new Error('The server gives no leases');
    const url = this.uaa.urlOf(CONFIRM_PATH);
    const answer = await this.uaa.ask(url, {
      method: 'POST',
      headers: { authorization: await this.uaa.credentials.header(), 'content-type': 'application/json' },
      body: JSON.stringify({ ids, watch: this.stream.trust.until > this.clock.elapsed() }),
    });
    const versions = answer.body?.versions;
    if (answer.status !== 200 || !Array.isArray(versions)) throw this.uaa.unusable(url, answer);
    this.stream.expectSupport();
    const { epoch, watchedMs } = answer.body ?? {};
    const durations: unknown[] =
      epoch === this.stream.server?.epoch && Array.isArray(watchedMs) ? watchedMs : [];
    return tokens.map(({ facts, lease }, index) => {
      if (!lease || versions[index] !== lease.version) return undefined;
      // The stream leaves out what is meant for other services.
      const isReported = !this.audience || !facts.audience?.length || facts.audience.includes(this.audience);
      return { facts, lease, watchedMs: isReported ? Number(durations[index]) || 0 : 0 };
    });
  }
}

/** Every call with this token shares these lists. */
function frozen(facts: TokenFacts): TokenFacts {
  for (const shared of [
    facts.scopes,
    facts.authorities,
    facts.clientAuthorities,
    facts.audience,
    facts.actors,
    facts.claims,
  ])
    Object.freeze(shared);
  return facts;
}
