import { readFileSync } from 'node:fs';
import { OperatorError } from '@nest-uaa/platform';
import type { KeySettings } from '../settings/token-settings.js';

const JKS = 0xfeedfeed;
const JCEKS = 0xcececece;

/** The file's bytes, if it is a Java keystore or PKCS#12. */
export function keystoreAt(path: string): Buffer | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch {
    return undefined;
  }
  // RFC 7292 §4: a sequence that begins with version 3.
  const isPkcs12 = /^30(80|81..|82....|83......)020103/.test(bytes.toString('hex', 0, 8));
  return isPkcs12 || (bytes.length > 4 && [JKS, JCEKS].includes(bytes.readUInt32BE())) ? bytes : undefined;
}

/** The private key in a keystore, as PEM. */
export async function privateKeyIn(keystore: Buffer, path: string, settings: KeySettings): Promise<string> {
  const { jwtKeystorePassword: password, jwtKeyPassword, jwtKeyAlias } = settings;
  const convert =
    `run "keytool -importkeystore -srckeystore ${path} -srcalias ${jwtKeyAlias ?? 'ALIAS'} -destkeystore converted.p12 -deststoretype PKCS12"` +
    ' and "openssl pkcs12 -in converted.p12 -nocerts -nodes -out jwt.pem", and give jwt.pem in its place';
  if (keystore.readUInt32BE() === JCEKS)
    throw new OperatorError(`${path} is a JCEKS keystore, which cannot be read`, `To convert it, ${convert}`);
  if (password === undefined)
    throw new OperatorError(
      `${path} is a keystore`,
      `Give its password in UAA_JWT_KEYSTORE_PASSWORD, or ${convert}`,
    );

  const keys = await keysIn(keystore, password, jwtKeyPassword ?? password).catch(() => {
    throw new OperatorError(
      `Cannot open the keystore ${path}`,
      `Check UAA_JWT_KEYSTORE_PASSWORD. If it is right, ${convert}`,
    );
  });
  // Java ignores the case of an alias.
  const [chosen, another] = keys.filter(
    ({ alias }) => alias.toLowerCase() === (jwtKeyAlias ?? alias).toLowerCase(),
  );
  if (!chosen || another)
    throw new OperatorError(
      `The keystore ${path} has these private keys: ${keys.map(({ alias }) => alias).join(', ') || 'none'}`,
      'Name one in UAA_JWT_KEY_ALIAS',
    );
  try {
    return chosen.read();
  } catch {
    throw new OperatorError(
      `Cannot open the key ${chosen.alias} in ${path}`,
      `Give its own password in UAA_JWT_KEY_PASSWORD, or ${convert}`,
    );
  }
}

/** In JKS each key may have a password of its own, so only the chosen one is decrypted. */
async function keysIn(
  keystore: Buffer,
  password: string,
  keyPassword: string,
): Promise<{ alias: string; read: () => string }[]> {
  const { decrypt, parseJks, toPem } = (await import('jks-js')).default;
  if (keystore.readUInt32BE() !== JKS)
    return Object.entries(toPem(keystore, password)).flatMap(([alias, { key }]) =>
      key ? { alias, read: () => key } : [],
    );
  return parseJks(keystore, password).flatMap((entry) =>
    'protectedPrivateKey' in entry
      ? { alias: entry.alias, read: () => decrypt(entry.protectedPrivateKey, keyPassword) }
      : [],
  );
}
