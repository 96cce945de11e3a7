import type { Client } from '../../identity/clients/client.js';
import type { ClientChanges } from './client-fields.js';

/** Whether some way of proving itself that the client had ends with this change. */
export function losesCredential(before: Client, after: Client): boolean {
  const kept = after.publicKeys?.map((key) => JSON.stringify(key));
  const losesKey = before.publicKeys
    ? before.publicKeys.some((key) => !kept?.includes(JSON.stringify(key)))
    : kept !== undefined;
  const losesAddress = before.jwksUri !== undefined && before.jwksUri !== after.jwksUri;
  return losesKey || losesAddress || (before.secret !== after.secret && !after.previousSecret);
}

/** For the audit trail. */
export function describeChanges(changes: ClientChanges): string {
  return Object.entries({ ...changes, publicKeys: changes.publicKeys && changes.publicKeys.length })
    .flatMap(([field, value]) => (value === undefined ? [] : `${field}=${String(value ?? '')}`))
    .join('; ');
}
