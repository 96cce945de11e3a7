import { Injectable } from '@nestjs/common';
import type { Change } from '../../infra/events/change.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { MailQueue } from '../mail/mail-queue.js';
import type { NoticeKind } from '../mail/notice.js';
import { verifiedEmail } from '../profiles/profile.js';
import { ProfileStore } from '../profiles/profile.store.js';
import { accountRefOf, type User } from '../users/user.js';

export interface SecurityNotice {
  readonly kind: NoticeKind;
  readonly user: User;
  /** By default it goes to the user's verified address, and nowhere if they have none. */
  readonly to?: string;
}

/** Extend this, with `@Implements(EventListener)`, to tell users by mail when something about their account has changed. */
@Injectable()
export abstract class NoticeListener implements EventListener {
  constructor(
    private readonly profiles: ProfileStore,
    private readonly mail: MailQueue,
  ) {}

  listensTo(event: DomainEvent): boolean {
    return this.noticeOf(event) !== undefined;
  }

  async handle(event: DomainEvent, change: Change): Promise<void> {
    const notice = this.noticeOf(event);
    if (!notice) return;
    const { kind, user } = notice;
    const to = notice.to ?? verifiedEmail(await this.profiles.of(user, change));
    if (to !== undefined) await this.mail.add(change, [{ kind: kind.name, to, account: accountRefOf(user) }]);
  }

  protected abstract noticeOf(event: DomainEvent): SecurityNotice | undefined;
}
