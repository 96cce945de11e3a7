import { Injectable } from '@nestjs/common';
import type { Change } from '../../infra/events/change.js';
import { ApprovalStore } from '../../oauth/consent/approval.store.js';
import { DeviceStore } from '../../oauth/device/device.store.js';
import { RevocationStore } from '../../tokens/records/revocation.store.js';

/** Revokes what a client was given. It takes effect at the commit however much that is, and the sweeper deletes the rows later. */
@Injectable()
export class ClientRevoker {
  constructor(
    private readonly revocations: RevocationStore,
    private readonly devices: DeviceStore,
    private readonly approvals: ApprovalStore,
  ) {}

  async revokeTokens(change: Change, clientId: string): Promise<void> {
    await this.revocations.revokeClient(change, clientId);
    await this.devices.deleteOfClient(change, clientId);
  }

  /** Also the users' approvals, so that nothing passes to a later client with the same id. */
  async revokeAll(change: Change, clientId: string): Promise<void> {
    await this.revokeTokens(change, clientId);
    await this.approvals.reset(change, clientId);
  }
}
