import { Repeater } from '@nest-uaa/platform';
import { Clock, EVERYTHING } from '@nest-uaa/protocol';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { chunksOf } from '../../core/sql/sql.js';
import { userIdIn } from '../users/user.js';
import { bitsOf, TextFilter } from './text-filter.js';
import { type IdRange, UserTextStore } from './user-text.store.js';

/** Up to here, reading every row is quick enough. */
const MIN_USERS = 20_000;
const USERS_IN_A_BLOCK = 250;
const USERS_AT_ONCE = 4 * USERS_IN_A_BLOCK;
const MAX_CHANGED_USERS = 5000;
const RENEWED_AFTER_MS = 5 * 60_000;
/** It does not see a name that is edited in SQL, so it is not trusted for long. */
const TRUSTED_FOR_MS = 15 * 60_000;
const TIDY_EVERY_MS = 60_000;

interface Block extends IdRange {
  readonly filter: TextFilter;
}

/** One reading of all users. */
interface Edition {
  readonly begunAt: number;
  readonly blocks: Block[];
  /** Those whom an event has named since it was begun. */
  readonly changedIds: Set<string>;
}

/** Whoever has the words is in one of these. */
export interface Places {
  readonly ids: readonly string[];
  readonly ranges: readonly IdRange[];
}

/** Tells a search where to look. It lives in memory while someone searches, so it costs a write nothing. */
@Injectable()
export class SearchIndex implements OnModuleDestroy {
  private readonly repeater = new Repeater('Search', TIDY_EVERY_MS, () => this.renew());
  private current: Edition | undefined;
  private next: Edition | undefined;
  private isWanted = false;

  constructor(
    private readonly store: UserTextStore,
    private readonly clock: Clock,
  ) {}

  /** Until this is called it stays empty, as it should in a command that searches once. */
  follow(changes: Observable<readonly string[]>): void {
    changes.subscribe((tags) => {
      this.current &&= afterChange(this.current, tags);
      this.next &&= afterChange(this.next, tags);
    });
    this.repeater.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.repeater.stop();
  }

  /** Nothing while it cannot tell. Asking has it made, or renewed, in the background. */
  placesOf(words: readonly string[]): Places | undefined {
    if (this.ageMs > RENEWED_AFTER_MS && !this.next) {
      this.isWanted = true;
      this.repeater.wake();
    }
    const bits = words.flatMap(bitsOf);
    if (!this.current || this.ageMs > TRUSTED_FOR_MS || bits.length === 0) return undefined;
    const { blocks, changedIds } = this.current;
    const addedSince = { after: blocks.at(-1)?.upTo };
    return {
      ids: [...changedIds],
      ranges: [addedSince, ...blocks.filter(({ filter }) => filter.mayHave(bits))],
    };
  }

  private get ageMs(): number {
    return this.clock.elapsed() - (this.current?.begunAt ?? -Infinity);
  }

  private async renew(): Promise<void> {
    if (this.ageMs > TRUSTED_FOR_MS) this.current = undefined;
    if (!this.isWanted) return;
    this.isWanted = false;
    this.next = { begunAt: this.clock.elapsed(), blocks: [], changedIds: new Set() };
    try {
      if ((await this.store.hasMoreThan(MIN_USERS)) && (await this.readAll())) this.current = this.next;
    } finally {
      this.next = undefined;
    }
  }

  /** False if it was given up. */
  private async readAll(): Promise<boolean> {
    while (this.next && !this.repeater.stopped) {
      const { blocks } = this.next;
      const page = await this.store.textsAfter(blocks.at(-1)?.upTo, USERS_AT_ONCE);
      for (const users of chunksOf(page.items, USERS_IN_A_BLOCK)) {
        const filter = new TextFilter();
        for (const { text } of users) filter.add(text);
        blocks.push({ after: blocks.at(-1)?.upTo, upTo: users.at(-1)?.id, filter });
      }
      if (page.next === null) return true;
    }
    return false;
  }
}

/** Nothing once too much has changed. */
function afterChange(edition: Edition, tags: readonly string[]): Edition | undefined {
  for (const id of tags.flatMap((tag) => userIdIn(tag) ?? [])) edition.changedIds.add(id);
  return tags.includes(EVERYTHING) || edition.changedIds.size > MAX_CHANGED_USERS ? undefined : edition;
}
