// Where the secret that encrypts the stored keys comes from: `UAA_KEY_SECRET`, or else a file that we make.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { createPrivateFile, OperatorError, readSecretFile } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { type DatabaseAddress, IN_MEMORY, sqlitePathIn } from '../database/address/database-url.js';
import { randomText } from './digest.js';

export interface KeySecretSettings extends DatabaseAddress {
  readonly keySecret: string | undefined;
  readonly demo: boolean;
}

const DEMO_KEY_FILE = 'data/demo.key';

/** Undefined for a database in memory. */
export function keyFileOf({ databaseUrl }: DatabaseAddress): string | undefined {
  const path = sqlitePathIn(databaseUrl);
  if (path === undefined) return resolve(DEMO_KEY_FILE);
  return path === IN_MEMORY ? undefined : `${path}.key`;
}

export function secretInKeyFile(settings: DatabaseAddress): string | undefined {
  const file = keyFileOf(settings);
  return file !== undefined && existsSync(file)
    ? readSecretFile(file, 'UAA_KEY_SECRET_FILE', file)
    : undefined;
}

/** A database server needs the secret as a setting: a key file would be lost with its container, and not be shared. */
export function assertKeySecretIsGiven(settings: KeySecretSettings): void {
  if (settings.keySecret !== undefined || settings.demo || sqlitePathIn(settings.databaseUrl) !== undefined)
    return;
  const afterDemo = existsSync(DEMO_KEY_FILE)
    ? `. If the demo has used this database, set UAA_KEY_SECRET_FILE=${DEMO_KEY_FILE} instead`
    : '';
  throw new OperatorError(
    'With a database server, UAA_KEY_SECRET is required: it encrypts the signing keys and second factors',
    `Set UAA_KEY_SECRET to the secret that this database has had, or else to a new one from "openssl rand -hex 24", the same on every replica${afterDemo}`,
  );
}

/** The secret for a database that has no encrypted keys yet. */
export function firstKeySecret(settings: KeySecretSettings): string {
  assertKeySecretIsGiven(settings);
  if (settings.keySecret !== undefined) return settings.keySecret;
  const [file, secret] = [keyFileOf(settings), randomText(32)];
  try {
    if (file !== undefined && !existsSync(file)) createPrivateFile(file, `${secret}\n`);
  } catch (error) {
    throw new OperatorError(
      `Cannot write the key file ${file ?? ''} (${describeError(error)})`,
      'Make its folder writable, or set UAA_KEY_SECRET',
    );
  }
  return secretInKeyFile(settings) ?? secret;
}

export class KeysLocked extends OperatorError {
  constructor(settings: KeySecretSettings) {
    const [cause, remedy] = explain(settings);
    super(
      `The keys in the database are encrypted, and cannot be opened: ${cause}`,
      `Set UAA_KEY_SECRET to the secret they were encrypted with${remedy}. If that is lost for good, "nest-uaa key reset" starts afresh`,
    );
  }
}

function explain(settings: KeySecretSettings): [cause: string, otherRemedy: string] {
  const file = keyFileOf(settings) ?? '';
  const hasFile = existsSync(file);
  if (settings.keySecret !== undefined)
    return [
      'UAA_KEY_SECRET is not their secret',
      hasFile ? `. If that is the one in ${file}, "nest-uaa key change-secret" moves them to yours` : '',
    ];
  return hasFile
    ? [`${file} does not hold their secret`, '']
    : [`there is neither UAA_KEY_SECRET nor ${file}`, ', or put that file back'];
}
