import type { Parameters } from '@nest-uaa/platform';
import {
  API_SCOPE,
  clientMayUseScope,
  invalidScope,
  invalidTarget,
  parseScope,
  resolveScope,
} from '@nest-uaa/protocol';
import type { Client } from '../../identity/clients/client.js';
import { OPTIONAL_OPENID_SCOPES } from '../../identity/resources/openid-scopes.js';
import { goesWith, type Resource, resourceNamed } from '../../identity/resources/resource.js';

/**
 * The scope that a request for a user's token names. Stock clients add OpenID's own by habit, and ours add `api`, so those
 * that the client lacks are dropped (Core §3.1.2.1), and the answer says what was granted. A plain request of Spring's is
 * left as it is.
 */
export function askedScope(client: Client, parameters: Parameters): string[] {
  const asked = parseScope(parameters.get('scope'));
  if (client.profile !== 'strict' && !asked.includes('openid')) return asked;
  const isOptional = (scope: string): boolean =>
    OPTIONAL_OPENID_SCOPES.includes(scope) ||
    scope === API_SCOPE ||
    (client.isSelfRegistered === true && scope === 'openid');
  const kept = asked.filter((scope) => clientMayUseScope(client.scopes, scope) || !isOptional(scope));
  // An empty list would stand for all that the client has.
  return kept.length > 0 ? kept : asked;
}

/** RFC 8707 §2. An unknown one is refused, since a token without it would be good everywhere. */
export function askedResource(
  resources: readonly Resource[],
  client: Client,
  parameters: Parameters,
): Resource | undefined {
  if (!parameters.wasSent('resource')) return undefined;
  const named = new Set(parameters.all('resource').map((uri) => resourceNamed(resources, uri)));
  if (named.has(undefined))
    throw invalidTarget(
      'The resource is not one that this server has declared; leave it out, or list it in UAA_RESOURCES, spelled the same way',
    );
  if (named.size > 1)
    throw invalidTarget('A token is for one resource; ask for each in a request of its own');
  const [resource] = named;
  if (resource && client.resourceIds.length > 0 && !client.resourceIds.includes(resource.uri))
    throw invalidTarget("The resource is not among the client's resource ids");
  return resource;
}

/** The scope of a new grant: what was asked for, or else all that the client has at that resource. */
export function scopeOfNewGrant(
  client: Client,
  asked: readonly string[],
  resource: Resource | undefined,
): readonly string[] {
  if (!resource) return resolveScope(asked, client.scopes);
  const own = resource.scopes.filter((scope) => clientMayUseScope(client.scopes, scope));
  if (asked.length === 0 && own.length === 0)
    throw invalidScope("The client has none of the resource's scopes");
  if (!asked.every((scope) => goesWith(resource, scope)))
    throw invalidScope(`The resource does not have that scope; it has ${resource.scopes.join(', ')}`, own);
  return resolveScope(asked.length > 0 ? asked : own, client.scopes);
}
