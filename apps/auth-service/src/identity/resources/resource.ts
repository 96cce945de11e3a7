import { canonicalResource } from '@nest-uaa/protocol';
import { isOpenIdScope } from './openid-scopes.js';

/** A service that the operator has declared, and that a token can be asked for by its address (RFC 8707). */
export interface Resource {
  readonly uri: string;
  /** What users see on the consent page. */
  readonly name: string;
  readonly scopes: readonly string[];
}

export function resourceNamed(resources: readonly Resource[], uri: string): Resource | undefined {
  // Every read of a token for a resource asks, with the very text.
  const exact = resources.find((each) => each.uri === uri);
  if (exact) return exact;
  const canonical = canonicalResource(uri);
  return resources.find((each) => canonicalResource(each.uri) === canonical);
}

/** The scopes that are about signing in belong to no resource, and go with any. */
export function goesWith(resource: Resource | undefined, scope: string): boolean {
  return !resource || resource.scopes.includes(scope) || isOpenIdScope(scope);
}
