import { invalidGrant } from '@nest-uaa/protocol';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { securityVersionId, SECURITY_VERSIONS } from '../../infra/preconditions/security-versions.js';

export const ACCOUNT = 'account';

/** A reset, a disable, a sign-out or a deletion takes it away. Without a generation, it only waits for those. */
export function accountPrecondition({
  id,
  securityVersion,
}: {
  readonly id: string;
  readonly securityVersion?: number;
}): Precondition {
  return {
    table: SECURITY_VERSIONS,
    id: securityVersionId(ACCOUNT, id),
    securityVersion,
    refusal: () => invalidGrant('The user was signed out while this request was under way'),
  };
}

/** Withdrawing the client's access to the account takes it away. */
export function accessPrecondition(userId: string, clientId: string): Precondition {
  return {
    table: SECURITY_VERSIONS,
    id: securityVersionId('access', `${userId}, ${clientId}`),
    refusal: () => invalidGrant("The client's access was withdrawn while this request was under way"),
  };
}
