import { Injectable } from '@nestjs/common';
import { NoticeListener, type SecurityNotice } from '../../identity/accounts/notice-listener.js';
import { defineNotice } from '../../identity/mail/notice.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { FactorAdded, FactorRemoved, FactorsReset, RecoveryCodesRenewed } from './factor-events.js';

const FACTOR_ADDED = defineNotice('factor-added', {
  subject: 'secondFactor.addedSubject',
  lead: 'secondFactor.addedLead',
});
const FACTOR_REMOVED = defineNotice('factor-removed', {
  subject: 'secondFactor.removedSubject',
  lead: 'secondFactor.removedLead',
});
const RECOVERY_CODES_RENEWED = defineNotice('recovery-codes-renewed', {
  subject: 'recoveryCodes.mailSubject',
  lead: 'recoveryCodes.mailLead',
});

@Injectable()
@Implements(EventListener)
export class FactorNotices extends NoticeListener {
  protected noticeOf(event: DomainEvent): SecurityNotice | undefined {
    if (FactorAdded.is(event)) return { kind: FACTOR_ADDED, user: event.data.user };
    if (FactorRemoved.is(event) || FactorsReset.is(event))
      return { kind: FACTOR_REMOVED, user: event.data.user };
    if (RecoveryCodesRenewed.is(event)) return { kind: RECOVERY_CODES_RENEWED, user: event.data.user };
    return undefined;
  }
}
