import { Batcher } from '@nest-uaa/platform';
import { EVERYTHING } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Subject } from 'rxjs';
import { Database, type WorkOptions } from '../database/database.js';
import { mayBeOneItem } from '../database/sql/database-error.js';
import { chunksOf, insertRows, type Sql } from '../database/sql/sql.js';
import { Implementations } from '../nest/implementations.js';
import { SharedClock } from '../time/shared-clock.js';
import type { Actor } from './actor.js';
import { auditRowOf, type NewAuditRow } from './audit-row.js';
import type { Change } from './change.js';
import type { DomainEvent } from './domain-event.js';
import { EventListener } from './event-listener.js';

/** Beyond this it is cheaper for every cache to start afresh, and an import need not keep a tag for each user. */
const MAX_TAGS = 200_000;

/** Writes all that follows from an event in the transaction that emits it: `uaa_audit`, `uaa_event` and what listeners add. */
@Injectable()
export class ChangeLog {
  /** The tags of this process's own changes, after their commit and before their request is answered. */
  readonly committed = new Subject<readonly string[]>();
  private readonly auditRows = new Batcher(
    async (rows: NewAuditRow[]) => {
      await insertRows(this.database, 'uaa_audit', rows);
      return rows.map(() => undefined);
    },
    { mayBeOneItem },
  );

  constructor(
    private readonly database: Database,
    private readonly clock: SharedClock,
    private readonly implementations: Implementations,
  ) {}

  /** A transaction on someone's behalf. It fails unless they are still entitled to it, and its outcome is acceptable. */
  change<Result>(actor: Actor, work: (change: Change) => Promise<Result>): Promise<Result> {
    return this.transaction(
      async (change) => {
        await actor.assertEntitled?.(change);
        const result = await work(change);
        await actor.assertAcceptable?.(change);
        return result;
      },
      { actor },
    );
  }

  /** For an event that comes with no other write, such as a failed login. Those that need only an audit line share one INSERT. */
  record(actor: Actor, event: DomainEvent): Promise<void> {
    return event.isAudited && event.tags.length === 0 && this.listenersOf(event).length === 0
      ? this.auditRows.add(auditRowOf(event, actor, this.clock.now()))
      : this.transaction((change) => change.emit(event, actor));
  }

  /** For work that takes several transactions of its own, and is then recorded with `record`. */
  async assertEntitled({ assertEntitled }: Actor): Promise<void> {
    if (assertEntitled) await this.database.transaction(assertEntitled);
  }

  /** A transaction that needs nobody's permission. */
  async transaction<Result>(
    work: (change: Change) => Promise<Result>,
    { actor = {}, ...options }: WorkOptions & { readonly actor?: Actor } = {},
  ): Promise<Result> {
    const { result, tags } = await this.database.transaction(
      (transaction) => this.attempt(transaction, actor, work),
      options,
    );
    if (tags.length > 0) {
      this.committed.next(tags);
      this.database.wakeOthers?.();
    }
    return result;
  }

  /** The database may retry a transaction, so each attempt collects its events afresh. */
  private async attempt<Result>(
    transaction: Sql,
    defaultActor: Actor,
    work: (change: Change) => Promise<Result>,
  ): Promise<{ result: Result; tags: string[] }> {
    const auditRows: NewAuditRow[] = [];
    const tagLists: (readonly string[])[] = [];
    let tagCount = 0;
    const change: Change = {
      dialect: transaction.dialect,
      catalog: transaction.catalog,
      repository: (entity) => transaction.repository(entity),
      select: (sql, values) => transaction.select(sql, values),
      execute: (sql, values) => transaction.execute(sql, values),
      emit: async (event, actor = defaultActor) => {
        if (event.isAudited) auditRows.push(auditRowOf(event, actor, this.clock.now()));
        if ((tagCount += event.tags.length) <= MAX_TAGS) tagLists.push(event.tags);
        for (const listener of this.listenersOf(event)) await listener.handle(event, change, actor);
      },
    };
    const result = await work(change);
    const tags = tagCount > MAX_TAGS ? [EVERYTHING] : tagLists.flat();
    // Both inserts bypass TypeORM, because every login, refresh or revocation runs one.
    await insertRows(transaction, 'uaa_audit', auditRows);
    // This comes last, so that the row's id is taken as shortly as possible before it becomes visible.
    await insertRows(
      transaction,
      'uaa_event',
      Array.from(chunksOf(tags), (chunk) => ({ tags: chunk.join(' '), created_at: this.clock.now() })),
    );
    return { result, tags };
  }

  private listenersOf(event: DomainEvent): EventListener[] {
    return this.implementations.of(EventListener).filter((listener) => listener.listensTo(event));
  }
}
