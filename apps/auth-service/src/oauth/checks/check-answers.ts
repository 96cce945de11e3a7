import { Clock, exactJson, LEASE_MS } from '@nest-uaa/protocol';
import { type Answer, LeasedCache } from '@nest-uaa/resource-server/cache';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { ChangeFeed } from '../../infra/events/change-feed.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Freshness } from '../../infra/watch/freshness.js';
import {
  checkTokenClaims,
  checkTokenClaimsForGuard,
  introspectionClaims,
} from '../../tokens/reading/token-claims.js';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import { type ActiveToken, opensApis, type TokenState } from '../../tokens/reading/token-state.js';
import { TokenWatching } from '../../tokens/reading/token-watching.js';
import { tagsOfToken } from '../../tokens/records/tags.js';
import { CheckSettings } from '../settings/oauth-settings.js';
import { versionOf } from './lease-terms.js';

const IDLE_MS = 10_000;

export type Dialect = 'check_token' | 'introspect';
export type Inactive = Exclude<TokenState, ActiveToken>['status'] | 'bound' | 'sign-in-only';

interface ReadyAnswer {
  readonly id: string;
  readonly version: string;
  readonly json: string;
  watchedMs: number;
}

/** The JSON for recently checked access tokens, ready to send. Only active tokens are kept, so junk takes no room. */
@Injectable()
export class CheckAnswers implements OnModuleDestroy {
  private readonly caches: Readonly<Record<Dialect, LeasedCache<ReadyAnswer | Inactive>>>;
  private knownTrust = -Infinity;

  constructor(
    private readonly settings: CheckSettings,
    private readonly reader: TokenReader,
    private readonly watching: TokenWatching,
    private readonly freshness: Freshness,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
    private readonly feed: ChangeFeed,
  ) {
    this.caches = { check_token: this.cacheFor('check_token'), introspect: this.cacheFor('introspect') };
  }

  get counts(): readonly { hits: number; misses: number }[] {
    return Object.values(this.caches).map((cache) => cache.counts);
  }

  onModuleDestroy(): void {
    for (const cache of Object.values(this.caches)) cache.stop();
  }

  cached(dialect: Dialect, token: string): ReadyAnswer | Inactive | Promise<ReadyAnswer | Inactive> {
    return this.caches[dialect].peek(token) ?? this.caches[dialect].get(token);
  }

  json(dialect: Dialect, active: ActiveToken): string {
    return exactJson(
      dialect === 'check_token' ? checkTokenClaims(active) : introspectionClaims(active, this.urls.issuer),
    );
  }

  jsonForGuard(dialect: Dialect, active: ActiveToken): string {
    return dialect === 'check_token'
      ? exactJson(checkTokenClaimsForGuard(active))
      : this.json(dialect, active);
  }

  /** Every check calls this, so the time is computed again only once it has passed. */
  private trustedUntil(): number {
    const now = this.clock.elapsed();
    if (now >= this.knownTrust) this.knownTrust = now + this.freshness.validMs();
    return this.knownTrust;
  }

  private cacheFor(dialect: Dialect): LeasedCache<ReadyAnswer | Inactive> {
    const cache = new LeasedCache<ReadyAnswer | Inactive>({
      clock: this.clock,
      maxEntries: this.settings.cacheSize,
      leaseMs: LEASE_MS,
      idleMs: IDLE_MS,
      renewUnread: false,
      load: (token) => this.load(dialect, token),
      renew: async (entries) => {
        const kept = entries.map(({ value }) => value as ReadyAnswer);
        const ids = kept.map(({ id }) => id);
        const found = await this.watching.readEach(ids, this.freshness.validMs() > 0);
        return found.map(({ state, watchedMs }, index) => {
          const answer = kept[index];
          return state.status === 'active' && versionOf(state) === answer?.version
            ? Object.assign(answer, { watchedMs })
            : undefined;
        });
      },
      watch: {
        durationMs: (answer) => (answer as ReadyAnswer).watchedMs,
        trustedUntil: () => this.trustedUntil(),
      },
    });
    this.feed.changes.subscribe((tags) => cache.invalidate(tags));
    return cache;
  }

  private async load(dialect: Dialect, token: string): Promise<Answer<ReadyAnswer | Inactive>> {
    const askedAt = this.clock.now();
    const state = await this.reader.read(token, 'access');
    if (state.status !== 'active') return { value: state.status, tags: [], lifeMs: 0 };
    if (!opensApis(state)) return { value: 'sign-in-only', tags: [], lifeMs: 0 };
    // A caller of check_token that asks for no lease is not our guard, and would pass the token without a proof.
    if (dialect === 'check_token' && state.token.details.boundKey)
      return { value: 'bound', tags: [], lifeMs: 0 };
    const value = {
      id: state.token.id,
      version: versionOf(state),
      json: this.json(dialect, state),
      watchedMs: 0,
    };
    return { value, tags: tagsOfToken(state), lifeMs: (state.token.expiresAt ?? Infinity) - askedAt };
  }
}
