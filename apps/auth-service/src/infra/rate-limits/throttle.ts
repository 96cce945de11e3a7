import { sourceOf } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { DatabaseError } from '../database/sql/database-error.js';
import type { Sql } from '../database/sql/sql.js';
import { randomText, sha256 } from '../secrets/digest.js';
import { RateLimitSettings } from '../settings/infra-settings.js';
import { SharedClock } from '../time/shared-clock.js';
import { counterIds, type CounterIds, type GuessTarget, isPairInAll, targetId } from './counter-ids.js';
import { type Counter, CounterStore } from './counter.store.js';
import { FailureRun, runIsOver, type Standing } from './failure-run.js';
import { KeyedQueue } from './keyed-queue.js';
import { SprayPlaces } from './spray-places.js';
import { FAILED_ATTEMPTS, tooMany } from './too-many.js';

export interface Browser {
  /** The secret in the browser's long-lived cookie. */
  readonly secret: string;
  /** The user, whichever of their names was typed. */
  readonly owner: GuessTarget;
  /** A fingerprint of the password that was used in this browser. It is the subject of the browser's counter. */
  readonly knownWith: string;
}

export interface GuessOrigin {
  readonly address: string;
  /** A browser in which the user has signed in before is counted apart from others at its address. */
  readonly browser?: Browser | undefined;
}

type Counters = ReadonlyMap<string, Counter>;

interface Guess<Result> {
  readonly target: GuessTarget;
  readonly ids: CounterIds;
  readonly isInKnownBrowser: boolean;
  /** Only password guesses are counted in a run. */
  readonly run: FailureRun | undefined;
  /** Returns nothing for a wrong guess. */
  readonly check: () => Promise<Result | undefined>;
}

/** This many times the limit is an attack, whether from all sources together or from one that is also often right. */
export const ATTACK_FACTOR = 5;
const TRIES_UNDER_ATTACK = 2;
const FAMILIAR_MS = 30 * 86_400_000;
export const KNOWN_BROWSER_MS = 365 * 86_400_000;

/**
 * Limits guessing. It blocks sources, and after a long run of failures all unknown places, but cannot lock the owner
 * out. Different guesses from one source run one after another, and once one has failed, each is counted before it is
 * checked. Repeats of a right answer wait for nothing and write nothing.
 */
@Injectable()
export class Throttle {
  private readonly windowMs: number;
  private readonly queue = new KeyedQueue();
  private readonly places: SprayPlaces;
  /** Sources whose last wrong guess at a target could not be written to the database. They get no further guess until it is. */
  private readonly uncounted = new LRUCache<string, true>({
    // `max` would allocate room for all of them at the start.
    maxSize: 100_000,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly settings: RateLimitSettings,
    private readonly counters: CounterStore,
    private readonly clock: SharedClock,
  ) {
    this.windowMs = settings.throttleSeconds * 1000;
    this.places = new SprayPlaces(settings.sprayLimit, counters, clock);
  }

  /** Runs `check` on what was `sent`, unless this source has been wrong too often. It returns nothing for a wrong guess. */
  async guess<Result>(
    target: GuessTarget,
    { address, browser }: GuessOrigin,
    sent: string,
    check: () => Promise<Result | undefined>,
  ): Promise<Result | undefined> {
    const ofBrowser = browser && browserIds(target, browser);
    const isInKnownBrowser =
      ofBrowser !== undefined && (await this.counterAt(ofBrowser.familiar))?.subject === browser?.knownWith;
    const ids = isInKnownBrowser ? ofBrowser : counterIds(target, sourceOf(address));
    const run = target.kind === 'password' ? new FailureRun(target) : undefined;
    return this.queue.take(ids.pair, sha256(sent), () =>
      this.judge({ target, ids, isInKnownBrowser, run, check }),
    );
  }

  async rememberBrowser(browser: Browser): Promise<void> {
    const { familiar } = browserIds(browser.owner, browser);
    await this.remember(familiar, await this.counterAt(familiar), KNOWN_BROWSER_MS, browser.knownWith);
  }

  /** Whether some source is kept from trying this target. */
  async isLocked(target: GuessTarget): Promise<boolean> {
    const [subject, limit] = [targetId(target), this.limitFor(target)];
    const run = new FailureRun(target);
    if (!run.shareFor('anyone', await this.counters.read(run.ids))) return true;
    return (await this.counters.ofSubject(subject)).some(
      ({ id, hits }) => id !== subject && hits >= (isPairInAll(id) ? limit * ATTACK_FACTOR : limit),
    );
  }

  async unlock(db: Sql, target: GuessTarget): Promise<void> {
    await this.counters.clear(db, targetId(target));
    await this.counters.clear(db, new FailureRun(target).subject);
  }

  private async judge<Result>(guess: Guess<Result>): Promise<Result | undefined> {
    const { pair } = guess.ids;
    // One at a time, or each request in flight would be counted for it.
    if (this.uncounted.has(pair))
      await this.queue.take(`counted ${pair}`, randomText(), async () => {
        if (this.uncounted.has(pair)) await this.countOrOwe(guess, await this.countersIfOpen(guess));
      });
    let counters = await this.countersIfOpen(guess);
    const needsPlace = async (): Promise<boolean> =>
      isAtNewName(guess, (counters = await this.countersIfOpen(guess)));
    if (isAtNewName(guess, counters) && (await this.places.take(guess.ids, needsPlace)))
      return this.judgeThenCount(guess).finally(() => this.places.giveBack(guess.ids));
    return this.judgeAtKnownName(guess, counters);
  }

  private async judgeAtKnownName<Result>(
    guess: Guess<Result>,
    earlier: Counters,
  ): Promise<Result | undefined> {
    const { pair } = guess.ids;
    if (earlier.has(pair)) {
      // One at a time, or right answers in flight would fill the count. The first of those clears it for the rest.
      const counted = await this.queue.take(`counted ${pair}`, randomText(), async () => {
        const counters = await this.countersIfOpen(guess);
        return counters.has(pair) ? { result: await this.countThenJudge(guess, counters) } : undefined;
      });
      if (counted) return counted.result;
    }
    return this.judgeThenCount(guess);
  }

  /** Guesses at other replicas may have used up the limit meanwhile. The caller then does not learn whether this one was right. */
  private async judgeThenCount<Result>(guess: Guess<Result>): Promise<Result | undefined> {
    const result = await guess.check();
    const counters = await this.countersIfOpen(guess);
    if (result === undefined) await this.countOrOwe(guess, counters);
    else await this.noteSuccess(guess, counters);
    return result;
  }

  /**
   * Remembers a failure that could not be counted. Otherwise a read-only database would answer every wrong secret with
   * 503, and the right one with 200.
   */
  private async countOrOwe(guess: Guess<unknown>, counters: Counters): Promise<void> {
    await this.count(guess, counters).catch((error: unknown) => {
      if (error instanceof DatabaseError) this.uncounted.set(guess.ids.pair, true);
      else this.uncounted.delete(guess.ids.pair);
      throw error;
    });
    this.uncounted.delete(guess.ids.pair);
  }

  private async countThenJudge<Result>(
    guess: Guess<Result>,
    counters: Counters,
  ): Promise<Result | undefined> {
    const inRun = await this.count(guess, counters);
    const result = await guess.check().catch(async (error: unknown) => {
      await this.counters.takeBack([...failureIds(guess), ...inRun]);
      throw error;
    });
    if (result === undefined) return undefined;
    await this.counters.takeBack([...failureIds(guess), ...inRun]);
    await this.noteSuccess(guess, counters);
    return result;
  }

  /**
   * Counts a failure, and refuses the guess if the limits were reached just before it. Returns the id of the run's
   * counter that it hit.
   */
  private async count(guess: Guess<unknown>, earlier: Counters): Promise<string[]> {
    const { ids } = guess;
    const counted = await this.counters.hit(failureIds(guess), ids.target, this.windowMs);
    const isFirst = counted.get(ids.pairInAll)?.hits === 1;
    const sprayed = isFirst ? await this.counters.hit([ids.source], '', this.windowMs) : [];
    const justBefore = [...counted, ...sprayed].map(
      ([id, counter]) => [id, { ...counter, hits: counter.hits - 1 }] as const,
    );
    this.assertOpen(guess, new Map([...earlier, ...justBefore]));
    const { run } = guess;
    const share = run?.shareFor(standingOf(guess, earlier), earlier);
    if (!run || !share) return [];
    const hits = (await this.counters.hit([share.id], run.subject, run.windowMs)).get(share.id)?.hits ?? 0;
    if (hits > share.limit) throw runIsOver(this.settings.throttleSeconds);
    return [share.id];
  }

  private async noteSuccess({ target, ids, run }: Guess<unknown>, counters: Counters): Promise<void> {
    // Anyone can get a valid device code, so a right one forgives nothing.
    if (target.kind === 'device') return;
    for (const id of [ids.pair, ...(run?.ids ?? [])]) if (counters.has(id)) await this.counters.delete(id);
    await this.remember(ids.familiar, counters.get(ids.familiar), FAMILIAR_MS);
  }

  /** Writes only when the subject has changed or half the time has passed, so that most logins write nothing. */
  private async remember(
    id: string,
    known: Counter | undefined,
    forMs: number,
    subject = known?.subject ?? '',
  ): Promise<void> {
    if (known?.subject !== subject || known.expiresAt - this.clock.now() < forMs / 2)
      await this.counters.keep(id, subject, forMs);
  }

  private async counterAt(id: string): Promise<Counter | undefined> {
    return (await this.counters.read([id])).get(id);
  }

  private async countersIfOpen(guess: Guess<unknown>): Promise<Counters> {
    const { ids, run } = guess;
    const counters = await this.counters.read([
      ...failureIds(guess),
      ids.source,
      ids.familiar,
      ...(run?.ids ?? []),
    ]);
    if (run && !run.shareFor(standingOf(guess, counters), counters))
      throw runIsOver(this.settings.throttleSeconds);
    this.assertOpen(guess, counters);
    return counters;
  }

  private assertOpen({ target, ids }: Guess<unknown>, counters: Counters): void {
    const reached = (id: string, limit: number): Counter | undefined => {
      const counter = counters.get(id);
      return counter && counter.hits >= limit ? counter : undefined;
    };
    const limit = this.limitFor(target);
    const forStrangers =
      reached(ids.source, this.settings.sprayLimit) ??
      (reached(ids.target, limit * ATTACK_FACTOR) && reached(ids.pair, TRIES_UNDER_ATTACK));
    const block =
      reached(ids.pair, limit) ??
      reached(ids.pairInAll, limit * ATTACK_FACTOR) ??
      (counters.has(ids.familiar) ? undefined : forStrangers);
    if (block) throw tooMany(FAILED_ATTEMPTS, block.expiresAt - this.clock.now());
  }

  private limitFor({ kind }: GuessTarget): number {
    return kind === 'secret' ? this.settings.secretGuessLimit : this.settings.guessLimit;
  }
}

function browserIds(target: GuessTarget, { secret, owner, knownWith }: Browser): CounterIds {
  const source = `browser ${secret}`;
  return { ...counterIds(target, `${source} ${knownWith}`), familiar: counterIds(owner, source).familiar };
}

function standingOf({ ids, isInKnownBrowser }: Guess<unknown>, counters: Counters): Standing {
  if (isInKnownBrowser) return 'browser';
  return counters.has(ids.familiar) ? 'address' : 'anyone';
}

function failureIds({ ids }: Guess<unknown>): string[] {
  return [ids.target, ids.pair, ids.pairInAll];
}

function isAtNewName({ ids }: Guess<unknown>, counters: Counters): boolean {
  return ![ids.familiar, ids.pair, ids.pairInAll].some((id) => counters.has(id));
}
