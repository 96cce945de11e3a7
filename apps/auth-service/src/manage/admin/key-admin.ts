import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { KeyRing } from '../../tokens/keys/key-ring.js';
import { isoTime, type KeyView } from './views.js';

@Injectable()
export class KeyAdmin {
  constructor(
    private readonly keys: KeyRing,
    private readonly audit: AuditTrail,
  ) {}

  async list(): Promise<KeyView[]> {
    return (await this.keys.list()).map(({ createdAt, ...key }) => ({
      ...key,
      createdAt: createdAt === undefined ? null : isoTime(createdAt),
    }));
  }

  async rotate(actor: Actor, { discardOld = false } = {}): Promise<KeyView[]> {
    await this.audit.assertEntitled(actor);
    await this.keys.rotate({ discardOld });
    await this.audit.record(actor, {
      type: 'keys_rotated',
      detail: discardOld ? 'old keys discarded' : undefined,
    });
    return this.list();
  }
}
