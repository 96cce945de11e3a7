import { Injectable } from '@nestjs/common';
import { NoticeListener, type SecurityNotice } from '../../identity/accounts/notice-listener.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { FactorAdded, FactorRemoved, FactorsReset, RecoveryCodesRenewed } from './factor-events.js';

@Injectable()
@Implements(EventListener)
export class FactorNotices extends NoticeListener {
  protected noticeOf(event: DomainEvent): SecurityNotice | undefined {
    if (FactorAdded.is(event)) return { kind: 'factor-added', user: event.data.user };
    if (FactorRemoved.is(event) || FactorsReset.is(event))
      return { kind: 'factor-removed', user: event.data.user };
    if (RecoveryCodesRenewed.is(event)) return { kind: 'recovery-codes-renewed', user: event.data.user };
    return undefined;
  }
}
