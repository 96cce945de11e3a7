import type { Parameters } from '@nest-uaa/platform';
import { invalidGrant, invalidScope, invalidTarget, type TokenResponse } from '@nest-uaa/protocol';
import { type AuthenticatedClient, clientPrecondition } from '../../identity/clients/client.js';
import { goesWith, type Resource } from '../../identity/resources/resource.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import type { Issuance } from '../../tokens/issuing/token-minter.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';
import { commonAudience, NOWHERE } from '../../tokens/records/audience.js';
import { authorizationPrecondition } from '../../tokens/records/authorization.store.js';
import { authenticationOf } from '../../tokens/records/token.js';

/** A token request whose client is known, and is allowed this grant type and this scope. */
export interface TokenRequest extends AuthenticatedClient {
  readonly parameters: Parameters;
  readonly address: string;

  /** Destroyed once the caller has hung up. */
  readonly socket?: { readonly destroyed: boolean };
  /** What the client says is its user's address. */
  readonly relayedAddress: string | undefined;
  /** Empty when none was asked for. */
  readonly requestedScope: readonly string[];
  readonly resource: Resource | undefined;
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
  { client, parameters, provenKey, isConfidential, resource }: TokenRequest,
  scope: readonly string[],
  userPreconditions: readonly Precondition[] = [],
): Omit<Issuance, 'authentication'> {
  const binding = provenKey === undefined ? undefined : { key: provenKey, includesRefresh: !isConfidential };
  const preconditions = [clientPrecondition(client), ...userPreconditions];
  return {
    client,
    scope,
    binding,
    preconditions,
    resource: resource?.uri,
    parameters: parameters.pick(SHOWN_PARAMETERS),
  };
}

/** For tokens that a code or a refresh token pays for. They are good at no more services than that one is. */
export function issuanceFrom(paying: ActiveToken, request: TokenRequest, scope: readonly string[]): Issuance {
  const common = commonAudience(paying.client.resourceIds, request.client.resourceIds);
  const isLost = common.includes(NOWHERE);
  // The server that we took over from would go on giving what it first gave, and a takeover logs nobody out.
  if (isLost && !paying.isAudienceInherited)
    throw invalidGrant('The client no longer has any of the resource ids that were granted');
  const resourceIds = isLost ? paying.client.resourceIds : common;
  const preconditions = paying.authorization ? [authorizationPrecondition(paying.authorization.id)] : [];
  return {
    ...issuanceFor(request, scope, preconditions),
    user: paying.user,
    client: { ...request.client, resourceIds },
    isAudienceInherited: isLost || undefined,
    resource: paying.token.details.resource,
    forAccess: request.resource && narrowedTo(request.resource, resourceIds, scope),
    keySecurityVersion: paying.token.keySecurityVersion,
    inheritedClaims: paying.authorization?.details.claims,
    authentication: authenticationOf(paying.authorization),
  };
}

/** RFC 8707 §2.2. */
function narrowedTo(
  resource: Resource,
  audience: readonly string[],
  granted: readonly string[],
): Issuance['forAccess'] {
  if (audience.length > 0 && !audience.includes(resource.uri))
    throw invalidTarget('The grant is not for that resource');
  const scope = granted.filter((each) => goesWith(resource, each));
  if (scope.length === 0) throw invalidScope("The grant has none of the resource's scopes");
  return { resource: resource.uri, scope };
}
