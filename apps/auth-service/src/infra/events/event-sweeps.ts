import { RESUMABLE_MS } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { inBatches, type Sweep, Sweepable } from '../database/sweepable.js';
import { Implements } from '../nest/implementations.js';
import { EventSettings } from '../settings/infra-settings.js';
import { AuditTrail } from './audit-trail.js';
import { EventStore } from './event.store.js';

/** A guard may resume its stream for `RESUMABLE_MS`. The rest leaves room for clocks that differ. */
const EVENTS_KEPT_MS = 2.5 * RESUMABLE_MS;
/** Longer than a watch lasts. On a quiet server, deleting events sooner could look like an edit and cost a comparison. */
const FEW_EVENTS_KEPT_MS = 35 * 60_000;

@Injectable()
@Implements(Sweepable)
export class EventSweeps {
  constructor(
    private readonly settings: EventSettings,
    private readonly events: EventStore,
    private readonly audit: AuditTrail,
  ) {}

  sweeps(): Sweep[] {
    const auditKeptMs = this.settings.auditDays * 86_400_000;
    return [
      {
        schedule: 'expired',
        run: (now) =>
          inBatches((limit) =>
            this.events.deleteOlderThan(now - EVENTS_KEPT_MS, limit, now - FEW_EVENTS_KEPT_MS),
          ),
      },
      {
        schedule: 'expired',
        position: 'last',
        run: (now) => inBatches((limit) => this.audit.deleteOlderThan(now - auditKeptMs, limit)),
      },
    ];
  }
}
