import { Injectable } from '@nestjs/common';
import { Not } from 'typeorm';
import type { Change } from '../../infra/events/change.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { AccessWithdrawn } from '../../tokens/records/token-events.js';
import { LogoutNoticeStore } from './logout-notice.store.js';
import { SessionsDeleted } from './session-events.js';

/** Queues a back-channel logout notice for each client that a user's ended session had signed in to. */
@Injectable()
@Implements(EventListener)
export class LogoutNotices implements EventListener {
  constructor(private readonly store: LogoutNoticeStore) {}

  listensTo(event: DomainEvent): boolean {
    // Refusing some scopes on the consent page is no logout, since the user is signing in to that client.
    if (AccessWithdrawn.is(event)) return event.data.scopes === undefined;
    return SessionsDeleted.is(event);
  }

  async handle(event: DomainEvent, change: Change): Promise<void> {
    if (AccessWithdrawn.is(event))
      await this.store.fallDue(change, [event.data.user.id], { client_id: event.data.clientId });
    else if (SessionsDeleted.is(event)) {
      const { userIds, only, except } = event.data;
      const sessions = only ?? (except === undefined ? undefined : Not(except));
      await this.store.fallDue(change, userIds, sessions === undefined ? {} : { session_id: sessions });
    }
  }
}
