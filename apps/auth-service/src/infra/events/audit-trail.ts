import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { deleteExpiredRows } from '../database/expiring-rows.js';
import { newestFirst, type Page, type PageRequest } from '../database/sql/paging.js';
import { AuditRow } from './audit.entity.js';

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

/** Reads and prunes `uaa_audit`. Its lines are written by `ChangeLog`. */
@Injectable()
export class AuditTrail {
  constructor(private readonly database: Database) {}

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

  /** An old line with a higher id than a young one got its time from a clock that was behind, so it stays as long as the young one. */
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
}
