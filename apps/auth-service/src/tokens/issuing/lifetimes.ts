import type { Client } from '../../identity/clients/client.js';
import { type TokenSettings, USUAL_ACCESS_SECONDS } from '../settings/token-settings.js';

/** The lifetime of a token that may go on working somewhere after it should have ended. */
export const SHORT_ACCESS_SECONDS = 900;

type Defaults = Pick<TokenSettings, 'accessTokenSeconds' | 'tokenFormat'>;
type Choices = Pick<Client, 'accessTokenSeconds' | 'tokenFormat' | 'profile' | 'isSelfRegistered'>;

/** How long this client's access tokens last. With 0 or less they never expire. */
export function accessSecondsOf(settings: Defaults, client: Choices): number {
  const seconds = client.accessTokenSeconds ?? settings.accessTokenSeconds;
  if (client.profile === 'spring' || (client.tokenFormat ?? settings.tokenFormat) !== 'jwt') return seconds;
  // A service that checks only the signature never hears of a revocation.
  if (client.accessTokenSeconds === undefined || client.isSelfRegistered)
    return seconds > 0 ? Math.min(seconds, SHORT_ACCESS_SECONDS) : SHORT_ACCESS_SECONDS;
  return seconds > 0 ? seconds : lastingJwtSeconds(settings);
}

/** An `at+jwt` must expire (RFC 9068 §2.2), also where the client's tokens otherwise never do. */
export function lastingJwtSeconds({ accessTokenSeconds }: Defaults): number {
  return accessTokenSeconds > 0 ? accessTokenSeconds : USUAL_ACCESS_SECONDS;
}
