import type { Actor } from './actor.js';
import type { Change } from './change.js';
import type { DomainEvent } from './domain-event.js';

/**
 * Implement this to make something follow from events, such as a mail or a webhook. A listener runs inside the event's
 * transaction, at the moment of `emit`: what it writes is committed or rolled back with the change, and if it throws, the
 * change fails. The transaction has rows locked and may be retried, so a listener only writes to the database, and leaves any
 * delivery to the outbox.
 */
export abstract class EventListener {
  /**
   * Asked for every event, including those that listeners emit. The audited ones (`isAudited`) say what someone did, and
   * name the user and the client. The others are the steps that this took.
   */
  abstract listensTo(event: DomainEvent): boolean;

  abstract handle(event: DomainEvent, change: Change, actor: Actor): Promise<void>;
}
