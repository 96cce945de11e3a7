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

/** A grant type of the token endpoint. A new one is a class with `@Implements(Grant)`, in the core or in a feature. */
export abstract class Grant {
  /** The `grant_type` it answers. */
  abstract readonly type: string;
  abstract grant(request: TokenRequest): Promise<TokenResponse>;
}

/** What `/users/current` shows of a request. Any other parameter may be a secret. */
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

/** For tokens that are issued in exchange for a code or a refresh token. Their audience is never wider than its own. */
export function issuanceFrom(
  presented: ActiveToken,
  request: TokenRequest,
  scope: readonly string[],
): Issuance {
  const common = commonAudience(presented.client.resourceIds, request.client.resourceIds);
  const isLost = common.includes(NOWHERE);
  // The server that we took over from would go on giving what it first gave, and a takeover logs nobody out.
  if (isLost && !presented.isAudienceInherited)
    throw invalidGrant('The client no longer has any of the resource ids that were granted');
  const resourceIds = isLost ? presented.client.resourceIds : common;
  const preconditions = presented.authorization
    ? [authorizationPrecondition(presented.authorization.id)]
    : [];
  return {
    ...issuanceFor(request, scope, preconditions),
    user: presented.user,
    client: { ...request.client, resourceIds },
    isAudienceInherited: isLost || undefined,
    resource: presented.token.details.resource,
    forAccess: request.resource && narrowedTo(request.resource, resourceIds, scope),
    keySecurityVersion: presented.token.keySecurityVersion,
    inheritedClaims: presented.authorization?.details.claims,
    authentication: authenticationOf(presented.authorization),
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
