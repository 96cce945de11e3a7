import { temporarilyUnavailable } from '@nest-uaa/protocol';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { securityVersionId, SECURITY_VERSIONS } from '../../infra/preconditions/security-versions.js';

/** What every JWT rests on. Declaring a leak takes it away. */
export const SIGNING_PRECONDITION: Precondition = {
  table: SECURITY_VERSIONS,
  id: securityVersionId('keys', 'signing'),
  isCrowded: true,
  refusal: () => temporarilyUnavailable('The signing key has just been withdrawn; try again'),
};
