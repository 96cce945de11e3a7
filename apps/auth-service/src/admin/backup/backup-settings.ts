import { existsSync } from 'node:fs';
import type { UserTableSettings } from '../../identity/users/user-table-settings.js';
import type { DatabaseSettings } from '../../infra/database/opening/open-database.js';
import { keyFileOf, type KeySecretSettings } from '../../infra/secrets/key-secret.js';

export type BackupSettings = DatabaseSettings & KeySecretSettings & UserTableSettings;

/** Undefined if the key secret does not come from a key file. */
export function keyFileInUse(settings: BackupSettings): string | undefined {
  const file = settings.keySecret === undefined ? keyFileOf(settings) : undefined;
  return file !== undefined && existsSync(file) ? file : undefined;
}
