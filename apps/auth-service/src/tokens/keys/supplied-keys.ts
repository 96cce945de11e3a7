import { createSecretKey } from 'node:crypto';
import { OperatorError } from '@nest-uaa/platform';
import type { KeySettings } from '../settings/token-settings.js';
import { keystoreAt, privateKeyIn } from './keystore.js';
import {
  type JwtAlgorithm,
  type KeyPair,
  keyPairFrom,
  type PublicKey,
  publicKeyFrom,
  readKeySetting,
  type SharedSecret,
} from './signing-key.js';

/** The keys that the operator gave, and what they imply. */
export interface SuppliedKeys {
  /** The algorithm that signs access tokens. */
  readonly algorithm: JwtAlgorithm;
  readonly pair: KeyPair | undefined;
  readonly secret: SharedSecret | undefined;
  /** Published and trusted, but never used to sign. */
  readonly others: readonly PublicKey[];
}

export const SUPPLIED_KEYS = Symbol('SuppliedKeys');

export async function loadSuppliedKeys(settings: KeySettings): Promise<SuppliedKeys> {
  const { jwtKey, jwtSecret, jwtOtherKeys, jwtAlgorithm } = settings;
  const pair =
    jwtKey === undefined
      ? undefined
      : await readKeySetting(await pemOrPath(jwtKey, settings), 'UAA_JWT_KEY', keyPairFrom);
  const secret: SharedSecret | undefined =
    jwtSecret === undefined
      ? undefined
      : { algorithm: 'HS256', privateKey: createSecretKey(Buffer.from(jwtSecret)) };
  const others = await Promise.all(
    jwtOtherKeys.map(async (each) =>
      readKeySetting(await pemOrPath(each, settings), 'UAA_JWT_OTHER_KEYS', publicKeyFrom),
    ),
  );
  const algorithm = jwtAlgorithm ?? pair?.algorithm ?? secret?.algorithm ?? 'RS256';
  if (algorithm === 'HS256' && !secret)
    throw new OperatorError('UAA_JWT_ALGORITHM is HS256, but there is no secret', 'Set UAA_JWT_SECRET');
  if (pair && algorithm !== 'HS256' && algorithm !== pair.algorithm) {
    throw new OperatorError(
      `UAA_JWT_KEY is a key for ${pair.algorithm}, not ${algorithm}`,
      'Correct or remove UAA_JWT_ALGORITHM',
    );
  }
  return { algorithm, pair, secret, others };
}

function pemOrPath(value: string, settings: KeySettings): Promise<string> | string {
  const keystore = keystoreAt(value);
  return keystore ? privateKeyIn(keystore, value, settings) : value;
}
