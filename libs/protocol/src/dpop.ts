/** RFC 9449 allows only signatures by a private key. */
export const SIGNATURE_ALGORITHMS = [
  'ES256',
  'ES384',
  'ES512',
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'EdDSA',
  'Ed25519',
];

/** Why a token that is bound to a key is refused where it was sent as a bearer token. */
export const NEEDS_PROOF = 'The token is bound to a key, and needs a DPoP proof';

/** RFC 7523 §2.2. */
export const JWT_ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

/** The `Authorization` scheme for a client assertion, on those of our endpoints that take no form. */
export const ASSERTION_SCHEME = 'ClientAssertion';

export function dpopTokenIn(authorization: string | undefined): string | undefined {
  return /^dpop +(\S+) *$/i.exec(authorization ?? '')?.[1];
}

/** RFC 9449 §8. */
export const DPOP_NONCE_HEADER = 'dpop-nonce';
