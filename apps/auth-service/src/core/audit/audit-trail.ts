import { Batcher } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { In, LessThan, MoreThanOrEqual } from 'typeorm';
import { type Change, ChangeLog } from '../changes/change-log.js';
import { Database } from '../database/database.js';
import { deleteExpiredRows } from '../database/expiring-rows.js';
import { AuditRow } from '../entities/core.entities.js';
import { mayBeOneItem } from '../sql/database-error.js';
import { newestFirst, type Page, type PageRequest } from '../sql/paging.js';
import { insertRows } from '../sql/sql.js';
import { SharedClock } from '../time/shared-clock.js';
import type { Actor, AuditEvent } from './audit-event.js';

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
    const given = Object.entries({ type, username, client_id: clientId }).filter(
      ([, value]) => value !== undefined,
    );
    const query = this.database.forLongQueries.repository(AuditRow, index).createQueryBuilder('audit');
    return newestFirst(query.select('audit.*').where(Object.fromEntries(given)), page);
  }

  loginsByHour(since: number): Promise<HourCount[]> {
    return this.database.forLongQueries
      .repository(AuditRow, 'uaa_audit_time')
      .createQueryBuilder('audit')
      .select(`audit.created_at ${this.database.dialect.dividedBy} ${HOUR_MS}`, 'hour')
      .addSelect('audit.type', 'type')
      .addSelect('COUNT(*)', 'count')
      .where({ created_at: MoreThanOrEqual(since), type: In(['login', 'login_failed']) })
      .groupBy('1, 2')
      .getRawMany();
  }

  /** An event that was written after a younger one has its time from a clock that was behind, and stays as long as that one. */
  async deleteOlderThan(before: number, limit: number): Promise<number> {
    const [oldestKept] = await this.database.repository(AuditRow, 'uaa_audit_time').find({
      where: { created_at: MoreThanOrEqual(before) },
      order: { created_at: 'ASC' },
      take: 1,
    });
    const isOld = { created_at: LessThan(before), ...(oldestKept && { id: LessThan(oldestKept.id) }) };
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
