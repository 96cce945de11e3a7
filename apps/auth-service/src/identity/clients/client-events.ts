import { defineEvent } from '../../infra/events/domain-event.js';
import { clientTag } from './client.js';

/** A client's row was added, changed or deleted. The store emits it, so that no cache keeps the old client. */
export const ClientWritten = defineEvent<{ clientId: string }>('client_written', {
  audit: false,
  tags: ({ clientId }) => [clientTag(clientId)],
});

/** `summary` says in words which fields were set. */
export const ClientAdded = defineEvent<{ clientId: string; summary: string }>('client_added', {
  audit: ({ summary }) => summary,
});

export const ClientChanged = defineEvent<{ clientId: string; summary: string }>('client_changed', {
  audit: ({ summary }) => summary,
});

export const ClientDeleted = defineEvent<{ clientId: string }>('client_deleted', { audit: true });

export const SecretRotated = defineEvent<{ clientId: string; overlapSeconds: number }>('secret_rotated', {
  audit: ({ overlapSeconds }) => `overlap ${overlapSeconds} s`,
});
