import { temporarilyUnavailable } from '@nest-uaa/protocol';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { SECURITY_VERSIONS, securityVersionId } from '../../infra/preconditions/security-versions.js';

/** The precondition for storing any JWT. Declaring that a key has leaked raises its security version. */
export const SIGNING_PRECONDITION: Precondition = {
  table: SECURITY_VERSIONS,
  id: securityVersionId('keys', 'signing'),
  isCrowded: true,
  refusal: () => temporarilyUnavailable('The signing key has just been withdrawn; try again'),
};
