import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { chunksOf } from '../../core/sql/sql.js';
import type { User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { type Places, SearchIndex } from './search-index.js';
import { UserTextStore } from './user-text.store.js';

const MAX_WORDS = 5;
const RANGES_AT_ONCE = 10;
/** Looking through more would soon take longer than reading the whole tables. */
const MAX_RANGES = 400;

/** Finds text anywhere in a username, name or address. */
@Injectable()
export class UserSearch {
  constructor(
    private readonly index: SearchIndex,
    private readonly store: UserTextStore,
    private readonly users: UserStore,
  ) {}

  /** Those who have every word, in no order. Where there are more than `limit`, at least that many of them. */
  async find(text: string, limit: number): Promise<User[]> {
    const words = text.trim().split(/\s+/);
    if (words.length > MAX_WORDS) throw invalidRequest(`Search for at most ${MAX_WORDS} words`);
    const places = this.index.placesOf(words);
    const likely = places ? await this.findAt(places, words, limit) : [];
    // The index may have missed an edit in SQL, so it never has the last word on "nobody".
    const ids = likely.length > 0 ? likely : await this.store.findAnywhere(words, limit);
    return [...(await this.users.findMany([...new Set(ids)])).values()];
  }

  /** Gives up, with nobody, where the places are too many. */
  private async findAt({ ids, ranges }: Places, words: readonly string[], limit: number): Promise<string[]> {
    const looks = [
      ...[...chunksOf(ids)].map((some) => () => this.store.findAmong(some, words, limit)),
      ...[...chunksOf(ranges.slice(0, MAX_RANGES), RANGES_AT_ONCE)].map(
        (some) => () => this.store.findIn(some, words, limit),
      ),
    ];
    const found = new Set<string>();
    for (const look of looks) {
      for (const id of await look()) found.add(id);
      if (found.size >= limit) return [...found];
    }
    return ranges.length > MAX_RANGES ? [] : [...found];
  }
}
