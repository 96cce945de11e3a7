import { Injectable } from '@nestjs/common';
import { NoticeListener, type SecurityNotice } from '../../identity/accounts/notice-listener.js';
import { defineNotice } from '../../identity/mail/notice.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { IdentityLinked } from './identity-events.js';

const PROVIDER_LINKED = defineNotice('provider-linked', {
  subject: 'providers.mailSubject',
  lead: 'providers.mailLead',
});

@Injectable()
@Implements(EventListener)
export class IdentityNotices extends NoticeListener {
  protected noticeOf(event: DomainEvent): SecurityNotice | undefined {
    return IdentityLinked.is(event) ? { kind: PROVIDER_LINKED, user: event.data.user } : undefined;
  }
}
