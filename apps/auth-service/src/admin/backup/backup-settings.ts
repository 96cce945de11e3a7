import { existsSync } from 'node:fs';
import type { AllSettings } from '../../all-settings.js';
import type { DatabaseSettings } from '../../infra/database/opening/open-database.js';
import { keyFileOf } from '../../infra/secrets/key-secret.js';

export type BackupSettings = AllSettings & DatabaseSettings;

/** Nothing where `UAA_KEY_SECRET` is the secret, or must be. */
export function keyFileInUse(settings: BackupSettings): string | undefined {
  const file = settings.keySecret === undefined ? keyFileOf(settings) : undefined;
  return file !== undefined && existsSync(file) ? file : undefined;
}
