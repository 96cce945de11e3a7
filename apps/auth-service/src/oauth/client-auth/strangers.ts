import type { AllSettings } from '../../all-settings.js';
import type { AuthenticatedClient } from '../../identity/clients/client.js';
import type { Limit } from '../../infra/rate-limits/source-limits.js';

/** Anyone can be this caller: it has no secret, or one that it got by asking. */
export function isStranger({ client, isConfidential }: AuthenticatedClient): boolean {
  return !isConfidential || client.isSelfRegistered === true;
}

/** For proofs and assertions, of which only a small mark is kept. */
export function markLimit(what: string, { anonymousLimit }: AllSettings): Limit {
  return { what, most: 10 * anonymousLimit };
}
