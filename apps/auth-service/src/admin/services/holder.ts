import { invalidRequest } from '@nest-uaa/protocol';

/** Whose tokens or approvals are meant: a user's, a client's, or those of one user at one client. */
export interface Holder {
  readonly username?: string | undefined;
  readonly clientId?: string | undefined;
}

export function validHolder(holder: Holder): Holder {
  if (!holder.username && !holder.clientId) throw invalidRequest('Name a user, a client, or both');
  // An empty name must not widen "this user at that client" to either one alone.
  if (holder.username === '' || holder.clientId === '') throw invalidRequest('A name must not be empty');
  return holder;
}
