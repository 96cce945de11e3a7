import { Batcher } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { type Change, ChangeLog } from '../changes/change-log.js';
import { Database } from '../database/database.js';
import { deleteExpiredRows } from '../database/expiring-rows.js';
import { mayBeOneItem } from '../sql/database-error.js';
import { type Filter, type Page, type PageRequest, selectPage, throughIndex } from '../sql/paging.js';
import { insertRows } from '../sql/sql.js';
import type { Actor, AuditEvent } from './audit-event.js';

export interface AuditRow {
  readonly id: number;
  readonly created_at: number;
  readonly type: string;
  readonly actor: string | null;
  readonly address: string | null;
  readonly username: string | null;
  readonly client_id: string | null;
  readonly detail: string | null;
}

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
      await insertRows(this.database, 'uaa_audit', rows);
      return rows.map(() => undefined);
    },
    { mayBeOneItem },
  );

  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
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
    const filters: Filter[] = [
      ['type = ?', type],
      ['username = ?', username],
      ['client_id = ?', clientId],
    ];
    const index =
      (username && 'uaa_audit_user') ?? (clientId && 'uaa_audit_client') ?? (type && 'uaa_audit_type');
    return selectPage<AuditRow>(
      this.database,
      {
        select: `SELECT * FROM uaa_audit ${throughIndex(this.database, index)}`,
        filters,
        key: 'id',
        keyOf: ({ id }) => String(id),
        isDescending: true,
      },
      page,
    );
  }

  loginsByHour(since: number): Promise<HourCount[]> {
    const divided = this.database.dialect === 'mysql' ? 'DIV' : '/';
    const index = throughIndex(this.database, 'uaa_audit_time', { onSqlite: true });
    return this.database.select<HourCount>(
      `SELECT created_at ${divided} ${HOUR_MS} AS hour, type, COUNT(*) AS count FROM uaa_audit ${index}
        WHERE created_at >= ? AND type IN ('login', 'login_failed') GROUP BY 1, 2`,
      [since],
    );
  }

  deleteOlderThan(before: number, limit: number): Promise<number> {
    return deleteExpiredRows(this.database, 'uaa_audit', before, limit, 'created_at');
  }

  private rowOf({ name, address }: Actor, event: AuditEvent): Omit<AuditRow, 'id'> {
    return {
      created_at: Math.floor(this.clock.now()),
      type: event.type,
      actor: cut(name, 300),
      address: cut(address, 64),
      username: cut(event.username, 255),
      client_id: cut(event.clientId, 256),
      detail: cut(event.detail, 4000),
    };
  }
}

/** One overlong value must not fail the rows that share its statement. */
function cut(text: string | undefined, length: number): string | null {
  return text === undefined ? null : Array.from(text.toWellFormed()).slice(0, length).join('');
}
