import { compactDecrypt, CompactEncrypt } from 'jose';

const KEY_WRAP = 'PBES2-HS256+A128KW';
const ITERATIONS = 100_000;

export function isSealed(stored: string): boolean {
  return !/^(-----BEGIN|\{)/.test(stored);
}

/** Encrypts a key, in PEM or as a JWK, as a JWE (RFC 7518 §4.8). */
export function seal(key: string, secret: string): Promise<string> {
  return new CompactEncrypt(Buffer.from(key))
    .setProtectedHeader({ alg: KEY_WRAP, enc: 'A256GCM' })
    .setKeyManagementParameters({ p2c: ITERATIONS })
    .encrypt(Buffer.from(secret));
}

/** Returns undefined when the secret is not the right one. */
export async function unseal(stored: string, secret: string | undefined): Promise<string | undefined> {
  if (!isSealed(stored)) return stored;
  if (secret === undefined) return undefined;
  const options = { keyManagementAlgorithms: [KEY_WRAP], maxPBES2Count: ITERATIONS };
  const opened = await compactDecrypt(stored, Buffer.from(secret), options).catch(() => undefined);
  return opened && Buffer.from(opened.plaintext).toString();
}
