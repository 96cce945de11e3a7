import { challenge, NEEDS_PROOF, type OAuthError, SIGNATURE_ALGORITHMS } from '@nest-uaa/protocol';
import { type HttpRequest, usesDpopScheme } from '../dpop/binding-check.js';
import { WrongAudienceError } from './audience-rule.js';

export interface HttpAnswer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: object;
}

/** What a challenge says besides the refusal itself. */
export interface ChallengeTerms {
  readonly realm: string;
  /** How to get a token that will do (RFC 9728 §5.1). */
  readonly directions?: Readonly<Record<string, string>> | undefined;
}

export function refusalHeaders(
  refusal: OAuthError,
  terms: ChallengeTerms,
  request: HttpRequest | undefined,
): Record<string, string> {
  const headers = { ...refusal.headers, 'cache-control': 'no-store', pragma: 'no-cache' };
  const bearer = challengeFor(refusal, terms);
  if (bearer === undefined) return headers;
  const isDpop = usesDpopScheme(request) || refusal.message === NEEDS_PROOF;
  const dpop = `${bearer.replace('Bearer', 'DPoP')}, algs="${SIGNATURE_ALGORITHMS.join(' ')}"`;
  return { ...headers, 'www-authenticate': isDpop ? dpop : bearer };
}

/** RFC 6750 §3, in Spring's wording. A missing role is not the token's fault, and has no challenge. */
function challengeFor(refusal: OAuthError, { realm, directions }: ChallengeTerms): string | undefined {
  if (refusal instanceof WrongAudienceError) return challenge('Bearer', { realm });
  if (refusal.code === 'insufficient_scope') return challenge('Bearer', { ...refusal.body, ...directions });
  return refusal.status <= 401 ? challenge('Bearer', { realm, ...refusal.body, ...directions }) : undefined;
}
