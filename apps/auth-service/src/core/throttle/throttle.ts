import { Clock, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import { sha256 } from '../secrets/digest.js';
import type { CoreSettings } from '../settings/core-settings.js';
import { InjectSettings } from '../settings/inject-settings.js';
import type { Sql } from '../sql/sql.js';
import { type Counter, CounterStore } from './counter.store.js';

export interface GuessTarget {
  readonly kind: 'password' | 'secret' | 'device';
  /** Whose password or secret it is; for a device code, who is typing it. */
  readonly name: string;
}

interface CounterIds {
  /** Failures on this target from this source. */
  readonly pair: string;
  /** Failures on this target from anywhere. */
  readonly target: string;
  /** Targets on which this source has failed. */
  readonly source: string;
  /** Present when this source has had this target right before. */
  readonly familiar: string;
}

/** A target that has failed this many times the limit, from all sources together, is under attack. */
const ATTACK_FACTOR = 5;
const TRIES_UNDER_ATTACK = 2;
const FAMILIAR_MS = 30 * 86_400_000;

/** Limits guessing. It blocks sources, never a whole account, so that a stranger cannot lock its owner out. */
@Injectable()
export class Throttle {
  private readonly windowMs: number;

  constructor(
    @InjectSettings() private readonly settings: CoreSettings,
    private readonly counters: CounterStore,
    private readonly clock: Clock,
  ) {
    this.windowMs = settings.throttleSeconds * 1000;
  }

  /** Runs `check`, which returns nothing for a wrong guess, unless this address has had too many of those. */
  async guess<Result>(
    target: GuessTarget,
    address: string,
    check: () => Promise<Result | undefined>,
  ): Promise<Result | undefined> {
    const ids = counterIds(target, address);
    await this.assertOpen(target, ids);
    const result = await check();
    // Again, or guesses sent all at once would all be answered before the first was counted.
    const counters = await this.assertOpen(target, ids);
    if (result === undefined) {
      await this.counters.hit(ids.pair, ids.target, this.windowMs);
      await this.counters.hit(ids.target, ids.target, this.windowMs);
      if (!counters.has(ids.pair)) await this.counters.hit(ids.source, '', this.windowMs);
      return undefined;
    }
    // Anyone can get a valid device code, so a right one forgives nothing.
    if (target.kind === 'device') return result;
    if (counters.has(ids.pair)) await this.counters.delete(ids.pair);
    if (!counters.has(ids.familiar)) await this.counters.hit(ids.familiar, '', FAMILIAR_MS);
    return result;
  }

  async countRegistration(address: string): Promise<void> {
    const id = sha256(`registration\0${sourceOf(address)}`);
    await this.counters.hit(id, '', this.windowMs);
    const counter = (await this.counters.read([id])).get(id);
    if (counter && counter.hits > this.settings.registrationLimit)
      throw this.refusal('Too many registrations', counter);
  }

  /** Whether some address is kept from trying this target. */
  async isLocked(target: GuessTarget): Promise<boolean> {
    return (await this.counters.highest(targetId(target))) >= this.limitFor(target);
  }

  unlock(db: Sql, target: GuessTarget): Promise<void> {
    return this.counters.clear(db, targetId(target));
  }

  private async assertOpen(target: GuessTarget, ids: CounterIds): Promise<Map<string, Counter>> {
    const counters = await this.counters.read([ids.pair, ids.target, ids.source, ids.familiar]);
    const reached = (id: string, limit: number): Counter | undefined => {
      const counter = counters.get(id);
      return counter && counter.hits >= limit ? counter : undefined;
    };
    const limit = this.limitFor(target);
    const forStrangers =
      reached(ids.source, this.settings.sprayLimit) ??
      (reached(ids.target, limit * ATTACK_FACTOR) && reached(ids.pair, TRIES_UNDER_ATTACK));
    const block = reached(ids.pair, limit) ?? (counters.has(ids.familiar) ? undefined : forStrangers);
    if (block) throw this.refusal('Too many failed attempts', block);
    return counters;
  }

  private limitFor({ kind }: GuessTarget): number {
    return kind === 'secret' ? this.settings.secretGuessLimit : this.settings.guessLimit;
  }

  private refusal(reason: string, { expiresAt }: Counter): OAuthError {
    const seconds = Math.max(1, Math.ceil((expiresAt - this.clock.now()) / 1000));
    return new OAuthError(429, 'too_many_requests', `${reason}. Try again in ${seconds} seconds.`, {
      headers: { 'retry-after': String(seconds) },
    });
  }
}

function targetId({ kind, name }: GuessTarget): string {
  return sha256(`${kind}\0${name}`);
}

function counterIds(target: GuessTarget, address: string): CounterIds {
  const [id, source] = [targetId(target), sourceOf(address)];
  return {
    pair: sha256(`pair\0${id}\0${source}`),
    target: id,
    source: sha256(`source\0${target.kind}\0${source}`),
    familiar: sha256(`familiar\0${id}\0${source}`),
  };
}

/** One subscriber holds a whole IPv6 /64. A port that a proxy appended is dropped. */
function sourceOf(address: string): string {
  const bare = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(address)?.slice(1).join('') ?? address;
  if (!ipaddr.isValid(bare)) return bare;
  const parsed = ipaddr.process(bare);
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString();
}
