import { challenge, NEEDS_PROOF, type OAuthError, SIGNATURE_ALGORITHMS } from '@nest-uaa/protocol';
import { type HttpRequest, usesDpopScheme } from '../dpop/binding-check.js';
import { WrongAudienceError } from './access-rule.js';

export function refusalHeaders(
  refusal: OAuthError,
  realm: string,
  request: HttpRequest | undefined,
): Record<string, string> {
  const headers = { ...refusal.headers, 'cache-control': 'no-store', pragma: 'no-cache' };
  const bearer = challengeFor(refusal, realm);
  if (bearer === undefined) return headers;
  const isDpop = usesDpopScheme(request) || refusal.message === NEEDS_PROOF;
  const dpop = `${bearer.replace('Bearer', 'DPoP')}, algs="${SIGNATURE_ALGORITHMS.join(' ')}"`;
  return { ...headers, 'www-authenticate': isDpop ? dpop : bearer };
}

/** RFC 6750 §3, in Spring's wording. A missing role is not the token's fault, and has no challenge. */
function challengeFor(refusal: OAuthError, realm: string): string | undefined {
  if (refusal instanceof WrongAudienceError) return challenge('Bearer', { realm });
  if (refusal.code === 'insufficient_scope') return challenge('Bearer', refusal.body);
  return refusal.status <= 401 ? challenge('Bearer', { realm, ...refusal.body }) : undefined;
}
