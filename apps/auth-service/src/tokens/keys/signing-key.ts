import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { OperatorError, readTextFile } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import { calculateJwkThumbprint, type JWK } from 'jose';
import { JWT_ALGORITHMS } from '../settings/token-settings.js';

export type JwtAlgorithm = (typeof JWT_ALGORITHMS)[number];
export type KeyPairAlgorithm = Exclude<JwtAlgorithm, 'HS256'>;

export interface PublicKey {
  /** The key's thumbprint (RFC 7638), so every replica gives it the same name. */
  readonly kid: string;
  readonly algorithm: KeyPairAlgorithm;
  readonly publicKey: KeyObject;
  readonly jwk: JWK;
}

export interface KeyPair extends PublicKey {
  readonly privateKey: KeyObject;
}

export interface SharedSecret {
  readonly kid?: undefined;
  readonly algorithm: 'HS256';
  readonly privateKey: KeyObject;
}

export type SigningKey = KeyPair | SharedSecret;

const MIN_RSA_BITS = 2048;
const generate = promisify(generateKeyPair);

export async function newPrivateKeyPem(algorithm: KeyPairAlgorithm): Promise<string> {
  const { privateKey } = await (algorithm === 'RS256'
    ? generate('rsa', { modulusLength: MIN_RSA_BITS })
    : generate('ec', { namedCurve: 'P-256' }));
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

export async function keyPairFrom(pem: string): Promise<KeyPair> {
  return { ...(await publicKeyFrom(pem)), privateKey: createPrivateKey(pem) };
}

export async function publicKeyFrom(pem: string): Promise<PublicKey> {
  const publicKey = createPublicKey(pem);
  const isRsa = publicKey.asymmetricKeyType === 'rsa';
  if (!isRsa && publicKey.asymmetricKeyDetails?.namedCurve !== 'prime256v1')
    throw new Error('neither RSA nor P-256');
  const algorithm = isRsa ? 'RS256' : 'ES256';
  const bare = publicKey.export({ format: 'jwk' }) as JWK;
  const kid = await calculateJwkThumbprint(bare);
  return { kid, algorithm, publicKey, jwk: { ...bare, kid, alg: algorithm, use: 'sig' } };
}

/** RFC 7518 §3.2 and §3.3. */
export function isWeak({ privateKey }: SigningKey): boolean {
  return (
    (privateKey.symmetricKeySize ?? 32) < 32 ||
    (privateKey.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) < MIN_RSA_BITS
  );
}

/** Reads a setting that is PEM text or the path of a PEM file. */
export async function readKeySetting<Key>(
  value: string,
  variable: string,
  parse: (pem: string) => Promise<Key>,
): Promise<Key> {
  // A long value with no armour is key material too, and must not be quoted back as a missing file.
  const isPath = !value.includes('-----BEGIN') && !/^[\w+/=\s]{120,}$/.test(value);
  const text = isPath ? readTextFile(value, variable) : value;
  // Property files and YAML fold, indent or escape the line breaks.
  const blocks = [
    ...text.replaceAll('\\n', '\n').matchAll(/-----BEGIN ([A-Z ]+)-----([^-]+)-----END \1-----/g),
  ];
  const pem = blocks.map(
    ([, label = '', body = '']) =>
      `-----BEGIN ${label}-----\n${body.replace(/\s/g, '')}\n-----END ${label}-----\n`,
  );
  if (blocks.filter(([, label]) => label?.includes('PRIVATE')).length > 1)
    new Logger('Keys').warn(`${variable} holds several private keys, and only the first is used`);
  try {
    return await parse(pem.join(''));
  } catch {
    throw new OperatorError(
      `${variable} holds no usable key`,
      'Give an RSA key, or one on the curve P-256, in a keystore or as unencrypted PEM; to sign, it must be the private one',
    );
  }
}
