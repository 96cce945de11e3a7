import { createPublicKey, type JsonWebKey } from 'node:crypto';
import type { JWK } from 'jose';

export const JWKS_URI_FORM = 'must be an https:// address without credentials or a fragment';

/** The public half of a key given as PEM or as a JWK, or undefined when it is neither. */
export function publicJwkOf(key: unknown): JWK | undefined {
  try {
    const parsed =
      typeof key === 'string'
        ? createPublicKey(key)
        : createPublicKey({ key: key as JsonWebKey, format: 'jwk' });
    return parsed.export({ format: 'jwk' });
  } catch {
    return undefined;
  }
}
