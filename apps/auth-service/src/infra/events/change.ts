import type { Sql } from '../database/sql/sql.js';
import type { Actor } from './actor.js';
import type { DomainEvent } from './domain-event.js';

/** A transaction that says what it changes. */
export interface Change extends Sql {
  /**
   * Runs the event's listeners now, and writes its audit line and its tags just before the commit. `actor` is for a
   * transaction that several requests share.
   */
  emit(event: DomainEvent, actor?: Actor): Promise<void>;
}
