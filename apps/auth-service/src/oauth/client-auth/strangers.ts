import type { AuthenticatedClient } from '../../identity/clients/client.js';
import type { Limit } from '../../infra/rate-limits/source-limits.js';
import type { RateLimitSettings } from '../../infra/settings/infra-settings.js';

/** Anyone can be this caller: it has no secret, or one that it got by asking. */
export function isStranger({ client, isConfidential }: AuthenticatedClient): boolean {
  return !isConfidential || client.isSelfRegistered === true;
}

/** The limit for proofs and assertions. It is generous, because only a short id is stored for each. */
export function replayIdLimit(what: string, { anonymousLimit }: RateLimitSettings): Limit {
  return { what, most: 10 * anonymousLimit };
}
