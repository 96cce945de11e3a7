import { Injectable } from '@nestjs/common';
import { UserDeleted } from '../../identity/accounts/account-events.js';
import type { Change } from '../../infra/events/change.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { EventListener } from '../../infra/events/event-listener.js';
import { Implements } from '../../infra/nest/implementations.js';
import { CodeRequestStore } from './code-request.store.js';

/** A request has its user's address and name, so it goes with the user. It has no user id, which `UserData` would need. */
@Injectable()
@Implements(EventListener)
export class CodeCleanup implements EventListener {
  constructor(private readonly requests: CodeRequestStore) {}

  listensTo(event: DomainEvent): boolean {
    return UserDeleted.is(event);
  }

  async handle(event: DomainEvent, change: Change): Promise<void> {
    if (UserDeleted.is(event)) await this.requests.deleteOf(change, event.data.user.username);
  }
}
