import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { mapPage, type Page } from '../../infra/database/sql/paging.js';
import { AuditTrail, HOUR_MS } from '../../infra/events/audit-trail.js';
import { auditedTypes } from '../../infra/events/domain-event.js';
import { plainText } from '../../infra/http/plain-text.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { pageQuery, parsed } from './input.js';
import { type AuditView, type HourView, isoTime } from './views.js';

export const auditQuery = pageQuery.extend({
  after: z
    .string()
    .regex(/^\d{1,18}$/)
    .optional(),
  // Lazy, because features declare their events after this module is loaded.
  type: z.lazy(() => z.enum(auditedTypes())).optional(),
  username: plainText.optional(),
  clientId: plainText.optional(),
});

const OVERVIEW_HOURS = 24;

@Injectable()
export class AuditReader {
  constructor(
    private readonly trail: AuditTrail,
    private readonly clock: SharedClock,
  ) {}

  async list(input: unknown): Promise<Page<AuditView>> {
    const query = parsed(auditQuery, input);
    return mapPage(await this.trail.list(query, query), (row) => ({
      id: String(row.id),
      at: isoTime(row.created_at),
      type: row.type,
      actor: row.actor,
      address: row.address,
      username: row.username,
      clientId: row.client_id,
      detail: row.detail,
    }));
  }

  /** Sign-ins and failures for each of the last 24 hours, oldest first. */
  async overview(): Promise<HourView[]> {
    const first = Math.floor(this.clock.now() / HOUR_MS) - OVERVIEW_HOURS + 1;
    const counts = await this.trail.loginsByHour(first * HOUR_MS);
    return Array.from({ length: OVERVIEW_HOURS }, (_, offset) => {
      const countOf = (wanted: string): number =>
        counts.find(({ hour, type }) => hour === first + offset && type === wanted)?.count ?? 0;
      return {
        hour: isoTime((first + offset) * HOUR_MS),
        logins: countOf('login'),
        failures: countOf('login_failed'),
      };
    });
  }
}
