import type { Actor } from './actor.js';
import type { AuditRow } from './audit.entity.js';
import type { DomainEvent } from './domain-event.js';

export type NewAuditRow = Omit<AuditRow, 'id'>;

export function auditRowOf(event: DomainEvent, { name, address }: Actor, now: number): NewAuditRow {
  return {
    created_at: now,
    type: event.type,
    actor: storable(name, 300),
    address: storable(address, 64),
    username: storable(event.user?.username, 255),
    client_id: storable(event.clientId, 256),
    detail: storable(event.detail, 4000),
  };
}

/** One overlong value, or a NUL, which PostgreSQL cannot store, must not fail the rows that share its statement. */
function storable(text: string | undefined, length: number): string | null {
  return text === undefined
    ? null
    : Array.from(text.toWellFormed().replaceAll('\0', '\ufffd')).slice(0, length).join('');
}
