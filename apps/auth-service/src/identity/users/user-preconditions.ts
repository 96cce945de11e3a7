import { invalidGrant } from '@nest-uaa/protocol';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { SECURITY_VERSIONS, securityVersionId } from '../../infra/preconditions/security-versions.js';

export const ACCOUNT = 'account';

/**
 * A password reset, a disable, a sign-out or a deletion breaks this precondition. Without a security version, the write
 * only waits for those to commit.
 */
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

/** Withdrawing the client's access to the account breaks this precondition. */
export function accessPrecondition(userId: string, clientId: string): Precondition {
  return {
    table: SECURITY_VERSIONS,
    id: securityVersionId('access', `${userId}, ${clientId}`),
    refusal: () => invalidGrant("The client's access was withdrawn while this request was under way"),
  };
}
