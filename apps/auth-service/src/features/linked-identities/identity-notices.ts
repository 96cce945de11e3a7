import { Injectable } from '@nestjs/common';
import { NoticeListener, type SecurityNotice } from '../../identity/accounts/notice-listener.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { IdentityLinked } from './identity-events.js';

@Injectable()
@Implements(EventListener)
export class IdentityNotices extends NoticeListener {
  protected noticeOf(event: DomainEvent): SecurityNotice | undefined {
    return IdentityLinked.is(event) ? { kind: 'provider-linked', user: event.data.user } : undefined;
  }
}
