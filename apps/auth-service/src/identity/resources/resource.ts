import { canonicalResource } from '@nest-uaa/protocol';
import { isOpenIdScope } from './openid-scopes.js';

/** A service that the operator has declared. A client asks for a token for it by its URI (RFC 8707). */
export interface Resource {
  readonly uri: string;
  /** What users see on the consent page. */
  readonly name: string;
  readonly scopes: readonly string[];
}

export function resourceNamed(resources: readonly Resource[], uri: string): Resource | undefined {
  // The exact text is tried first, because every check of a token for a resource comes here.
  const exact = resources.find((each) => each.uri === uri);
  if (exact) return exact;
  const canonical = canonicalResource(uri);
  return resources.find((each) => canonicalResource(each.uri) === canonical);
}

/** Whether a token for the resource may have the scope. OpenID scopes are allowed with any resource. */
export function goesWith(resource: Resource | undefined, scope: string): boolean {
  return !resource || resource.scopes.includes(scope) || isOpenIdScope(scope);
}
