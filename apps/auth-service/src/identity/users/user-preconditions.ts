import { invalidGrant } from '@nest-uaa/protocol';
import type { Ground } from '../../infra/preconditions/preconditions.js';
import { generationId, GENERATIONS } from '../../infra/preconditions/security-versions.js';

export const ACCOUNT = 'account';

/** A reset, a disable, a sign-out or a deletion takes it away. Without a generation, it only waits for those. */
export function accountGround({
  id,
  generation,
}: {
  readonly id: string;
  readonly generation?: number;
}): Ground {
  return {
    table: GENERATIONS,
    id: generationId(ACCOUNT, id),
    generation,
    refusal: () => invalidGrant('The user was signed out while this request was under way'),
  };
}

/** Withdrawing the client's access to the account takes it away. */
export function accessGround(userId: string, clientId: string): Ground {
  return {
    table: GENERATIONS,
    id: generationId('access', `${userId}, ${clientId}`),
    refusal: () => invalidGrant("The client's access was withdrawn while this request was under way"),
  };
}
