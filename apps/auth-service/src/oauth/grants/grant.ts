import type { Parameters } from '@nest-uaa/platform';
import type { TokenResponse } from '@nest-uaa/protocol';
import type { AuthenticatedClient } from '../../directory/clients/client.js';
import type { Issuance } from '../../tokens/issuing/token-minter.js';

/** A token request whose client is known, and is allowed this grant type and this scope. */
export interface TokenRequest extends AuthenticatedClient {
  readonly parameters: Parameters;
  readonly address: string;
  /** Empty when none was asked for. */
  readonly requestedScope: readonly string[];
  /** The thumbprint of the DPoP key that the request proved to hold. */
  readonly provenKey: string | undefined;
}

export interface Grant {
  /** The `grant_type` it answers. */
  readonly type: string;
  grant(request: TokenRequest): Promise<TokenResponse>;
}

export const GRANTS = Symbol('Grants');

/** What `/users/current` shows of a request. A list of what is safe, since any other parameter may be a secret. */
const SHOWN_PARAMETERS = ['grant_type', 'client_id', 'username', 'scope'];

export function issuanceFor(
  { client, parameters, provenKey, isConfidential }: TokenRequest,
  scope: readonly string[],
): Issuance {
  const binding = provenKey === undefined ? undefined : { key: provenKey, includesRefresh: !isConfidential };
  return { client, scope, binding, parameters: parameters.pick(SHOWN_PARAMETERS) };
}
