import { Batcher } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { deleteExpiredRows } from '../database/expiring-rows.js';
import { mayBeOneItem } from '../database/sql/database-error.js';
import { newestFirst, type Page, type PageRequest } from '../database/sql/paging.js';
import { insertRows } from '../database/sql/sql.js';
import { SharedClock } from '../time/shared-clock.js';
import type { Actor, AuditEvent } from './audit-event.js';
import { AuditRow } from './audit.entity.js';
import { type Change, ChangeLog } from './change-log.js';

export interface AuditFilter {
  readonly type?: string | undefined;
  readonly username?: string | undefined;
  readonly clientId?: string | undefined;
}

export interface HourCount {
  /** Hours since the epoch. */
  readonly hour: number;
  readonly type: 'login' | 'login_failed';
  readonly count: number;
}

export const HOUR_MS = 3_600_000;

@Injectable()
export class AuditTrail {
  private readonly writes = new Batcher(
    async (rows: Omit<AuditRow, 'id'>[]) => {
      // Past TypeORM, since every login runs it.
      await insertRows(this.database, 'uaa_audit', rows);
      return rows.map(() => undefined);
    },
    { mayBeOneItem },
  );

  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly clock: SharedClock,
  ) {}

  record(actor: Actor, event: AuditEvent): Promise<void> {
    return this.writes.add(this.rowOf(actor, event));
  }

  /** Commits a change and its record together. Work that returns false changed nothing, and leaves no record. */
  change<Result>(
    actor: Actor,
    event: AuditEvent,
    work: (change: Change) => Promise<Result>,
  ): Promise<Result> {
    return this.log.transaction(async (change) => {
      await actor.assertEntitled?.(change);
      const result = await work(change);
      await actor.assertAcceptable?.(change);
      if (result !== false) await insertRows(change, 'uaa_audit', [this.rowOf(actor, event)]);
      return result;
    });
  }

  /** For a change that takes several transactions of its own, and is recorded apart. */
  async assertEntitled({ assertEntitled }: Actor): Promise<void> {
    if (assertEntitled) await this.database.transaction(assertEntitled);
  }

  /** Newest first. */
  list({ type, username, clientId }: AuditFilter, page: PageRequest): Promise<Page<AuditRow>> {
    const index =
      (username && 'uaa_audit_user') ?? (clientId && 'uaa_audit_client') ?? (type && 'uaa_audit_type');
    const select = `SELECT * FROM uaa_audit t ${index ? this.database.dialect.useIndex(index) : ''}`;
    const filters = [
      ['type = ?', type],
      ['username = ?', username],
      ['client_id = ?', clientId],
    ] as const;
    return newestFirst(this.database.forLongQueries, select, filters, page);
  }

  loginsByHour(since: number): Promise<HourCount[]> {
    const { dialect, forLongQueries } = this.database;
    return forLongQueries.select(
      `SELECT created_at ${dialect.dividedBy} ${HOUR_MS} AS \`hour\`, type, COUNT(*) AS \`count\`
      FROM uaa_audit ${dialect.useIndex('uaa_audit_time')}
      WHERE created_at >= ? AND type IN ('login', 'login_failed') GROUP BY 1, 2`,
      [since],
    );
  }

  /** An event that was written after a younger one has its time from a clock that was behind, and stays as long as that one. */
  async deleteOlderThan(before: number, limit: number): Promise<number> {
    const [oldestKept] = await this.database.select<Pick<AuditRow, 'id'>>(
      `SELECT id FROM uaa_audit ${this.database.dialect.useIndex('uaa_audit_time')}
      WHERE created_at >= ? ORDER BY created_at LIMIT 1`,
      [before],
    );
    const isOld = oldestKept
      ? { sql: 'created_at < ? AND id < ?', values: [before, oldestKept.id] }
      : { sql: 'created_at < ?', values: [before] };
    return deleteExpiredRows(this.database, AuditRow, isOld, limit);
  }

  /** For a write that commits its record with it. */
  rowOf({ name, address }: Actor, event: AuditEvent): Omit<AuditRow, 'id'> {
    return {
      created_at: this.clock.now(),
      type: event.type,
      actor: cut(name, 300),
      address: cut(address, 64),
      username: cut(event.username, 255),
      client_id: cut(event.clientId, 256),
      detail: cut(event.detail, 4000),
    };
  }
}

/** One overlong value, or a NUL, which PostgreSQL cannot store, must not fail the rows that share its statement. */
function cut(text: string | undefined, length: number): string | null {
  return text === undefined
    ? null
    : Array.from(text.toWellFormed().replaceAll('\0', '\ufffd')).slice(0, length).join('');
}
