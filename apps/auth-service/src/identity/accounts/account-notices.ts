import { Injectable } from '@nestjs/common';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { EmailReplaced, PasswordChanged } from './account-events.js';
import { NoticeListener, type SecurityNotice } from './notice-listener.js';

@Injectable()
@Implements(EventListener)
export class AccountNotices extends NoticeListener {
  protected noticeOf(event: DomainEvent): SecurityNotice | undefined {
    if (PasswordChanged.is(event) && !event.data.isFirst)
      return { kind: 'password-changed', user: event.data.user };
    if (EmailReplaced.is(event))
      return { kind: 'email-changed', user: event.data.user, to: event.data.oldEmail };
    return undefined;
  }
}
