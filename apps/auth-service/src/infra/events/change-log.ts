import { EVERYTHING } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Subject } from 'rxjs';
import { Database, type WorkOptions } from '../database/database.js';
import { chunksOf, insertRows, type Sql } from '../database/sql/sql.js';
import { SharedClock } from '../time/shared-clock.js';

/** Beyond this it is cheaper for every cache to start afresh, and an import need not keep a tag for each user. */
const MAX_TAGS = 200_000;

/** A transaction that says what it changes. */
export interface Change extends Sql {
  /** Cached answers that depend on one of these are dropped. A tag is ASCII without spaces. */
  announce(tags: readonly string[]): void;
}

/** Writes each change that affects a token to `uaa_event`, in the transaction that makes it. */
@Injectable()
export class ChangeLog {
  /** This process's own changes, after their commit and before their request is answered. */
  readonly committed = new Subject<readonly string[]>();

  constructor(
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {}

  async transaction<Result>(
    work: (change: Change) => Promise<Result>,
    options?: WorkOptions,
  ): Promise<Result> {
    let announced: (readonly string[])[] = [];
    const result = await this.database.transaction(async (transaction) => {
      announced = [];
      let count = 0;
      const outcome = await work({
        dialect: transaction.dialect,
        catalog: transaction.catalog,
        repository: (entity) => transaction.repository(entity),
        select: (sql, values) => transaction.select(sql, values),
        execute: (sql, values) => transaction.execute(sql, values),
        announce: (more) => {
          if ((count += more.length) > MAX_TAGS) announced = [[EVERYTHING]];
          else announced.push(more);
        },
      });
      // Last, so that the event's id is taken as shortly as possible before it becomes visible.
      const rows = [...chunksOf(announced.flat())].map((chunk) => ({
        tags: chunk.join(' '),
        created_at: this.clock.now(),
      }));
      // Past TypeORM, since every refresh and revocation runs it.
      await insertRows(transaction, 'uaa_event', rows);
      return outcome;
    }, options);
    const tags = announced.flat();
    if (tags.length > 0) {
      this.committed.next(tags);
      this.database.wakeOthers?.();
    }
    return result;
  }
}
