import { Injectable } from '@nestjs/common';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { defineNotice } from '../mail/notice.js';
import { EmailReplaced, PasswordChanged } from './account-events.js';
import { NoticeListener, type SecurityNotice } from './notice-listener.js';

const PASSWORD_CHANGED = defineNotice('password-changed', {
  subject: 'changePassword.mailSubject',
  lead: 'changePassword.mailLead',
  isLimited: true,
  offersPasswordHelp: true,
});
const EMAIL_CHANGED = defineNotice('email-changed', {
  subject: 'changeEmail.mailSubject',
  lead: 'changeEmail.mailLead',
  isLimited: true,
});

@Injectable()
@Implements(EventListener)
export class AccountNotices extends NoticeListener {
  protected noticeOf(event: DomainEvent): SecurityNotice | undefined {
    if (PasswordChanged.is(event) && !event.data.isFirst)
      return { kind: PASSWORD_CHANGED, user: event.data.user };
    if (EmailReplaced.is(event))
      return { kind: EMAIL_CHANGED, user: event.data.user, to: event.data.oldEmail };
    return undefined;
  }
}
