import { Injectable } from '@nestjs/common';
import type { Actor, AuditEvent } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { type Change, ChangeLog } from '../../core/changes/change-log.js';
import { ClientStore } from '../../directory/clients/client.store.js';
import { DeviceStore } from '../../oauth/device/device.store.js';
import { AccessStore } from '../../tokens/records/access.store.js';
import { ForeignTokens } from '../../tokens/records/foreign-tokens.js';

/** Ends all that a client holds. */
@Injectable()
export class ClientRevoker {
  constructor(
    private readonly clients: ClientStore,
    private readonly tokens: AccessStore,
    private readonly foreign: ForeignTokens,
    private readonly devices: DeviceStore,
    private readonly log: ChangeLog,
    private readonly audit: AuditTrail,
  ) {}

  /** `also` shares the first transaction, after which no request that was under way can add a token. */
  async revokeAll(
    actor: Actor,
    event: AuditEvent & { clientId: string },
    also?: (change: Change) => Promise<void>,
  ): Promise<void> {
    await this.audit.change(actor, event, async (change) => {
      await this.begin(change, event.clientId);
      await also?.(change);
    });
    await this.tokens.deleteAllOfClient(event.clientId);
  }

  /** A client of this name that was deleted in SQL may have left tokens, which must not work for the new one. */
  async clearName(clientId: string): Promise<void> {
    await this.log.transaction((change) => this.begin(change, clientId));
    await this.tokens.deleteAllOfClient(clientId);
  }

  private async begin(change: Change, clientId: string): Promise<void> {
    await this.clients.advance(change, clientId);
    await this.foreign.note(change, { of: 'client', clientId });
    await this.devices.deleteOfClient(change, clientId);
  }
}
