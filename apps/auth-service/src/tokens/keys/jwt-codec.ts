import { availableParallelism } from 'node:os';
import { Batcher } from '@nest-uaa/platform';
import { exactJson, parseExactJson } from '@nest-uaa/protocol';
import { Inject, Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { CompactSign, decodeJwt } from 'jose';
import pLimit from 'p-limit';
import { KeyRing } from './key-ring.js';
import { isWeak, type PublicKey, type SigningKey } from './signing-key.js';
import { SUPPLIED_KEYS, type SuppliedKeys } from './supplied-keys.js';

export type Claims = Readonly<Record<string, unknown>>;

const JWT = new JwtService();
/** One core stays for requests, and one of Node's four threads for passwords and DNS. */
const SIGNING_THREADS = Math.max(1, Math.min(3, availableParallelism() - 1));

/** The claims of a JWT as it states them, with nothing checked. */
export function unverifiedClaims(jwt: string): Claims | undefined {
  try {
    return decodeJwt(jwt);
  } catch {
    return undefined;
  }
}

@Injectable()
export class JwtCodec {
  private readonly onThread = pLimit(SIGNING_THREADS);
  /** Signing in batches makes the tokens ready at the same time, so that they share one commit. */
  private readonly signings = new Batcher(
    (all: (() => Promise<string>)[]) => Promise.all(all.map((sign) => this.onThread(sign))),
    { mayBeOneItem: () => true },
  );

  constructor(
    @Inject(SUPPLIED_KEYS) private readonly supplied: SuppliedKeys,
    private readonly keys: KeyRing,
  ) {}

  /** @nestjs/jwt would block the event loop for an RSA or EC signature, so jose makes those, but it refuses a short key. */
  async sign(claims: Claims, key: SigningKey, typ = 'JWT'): Promise<string> {
    const { algorithm, privateKey, kid } = key;
    // Neither library serializes bytes again, so long numbers keep their digits.
    const payload = Buffer.from(exactJson(claims));
    // The header stays flat, because Spring parses it by splitting at commas.
    const header = { alg: algorithm, typ, kid };
    if (algorithm === 'HS256' || isWeak(key))
      return JWT.sign(payload, { privateKey, algorithm, header, allowInsecureKeySizes: true });
    return this.signings.add(() => new CompactSign(payload).setProtectedHeader(header).sign(privateKey));
  }

  /** The claims, if one of our keys signed them. Expiry is the caller's to judge. */
  async verifiedClaims(token: string): Promise<Claims | undefined> {
    return unverifiedClaims(token) && claimsSignedBy(this.supplied, token, await this.keys.published());
  }

  /** Only a key that the operator brought can have been Spring's. */
  claimsSignedBySuppliedKey(token: string): Claims | undefined {
    return claimsSignedBy(this.supplied, token);
  }
}

/** By default it tries only the supplied keys. It uses @nestjs/jwt, because jose refuses Spring's short keys. */
export function claimsSignedBy(
  { pair, others, secret }: SuppliedKeys,
  token: string,
  publicKeys: readonly PublicKey[] = [...(pair ? [pair] : []), ...others],
): Claims | undefined {
  if (!unverifiedClaims(token)) return undefined;
  const candidates = [
    ...(secret ? [{ algorithm: secret.algorithm, publicKey: secret.privateKey }] : []),
    ...publicKeys,
  ];
  for (const { algorithm, publicKey } of candidates) {
    try {
      JWT.verify(token, { secret: publicKey, algorithms: [algorithm], ignoreExpiration: true });
      // The library's own answer has rounded the long numbers.
      return parseExactJson(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString()) as Claims;
    } catch {
      // Not this key.
    }
  }
  return undefined;
}
