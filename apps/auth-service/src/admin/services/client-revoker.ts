import { Injectable } from '@nestjs/common';
import type { Change } from '../../infra/events/change-log.js';
import { ApprovalStore } from '../../oauth/consent/approval.store.js';
import { DeviceStore } from '../../oauth/device/device.store.js';
import { RevocationStore } from '../../tokens/records/revocation.store.js';

/** Ends all that a client holds, at the commit and however much it is. The sweeper deletes the rows. */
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

  /** Nothing that was given to a client of this name may pass to the next. */
  async clearName(change: Change, clientId: string): Promise<void> {
    await this.revokeTokens(change, clientId);
    await this.approvals.reset(change, clientId);
  }
}
