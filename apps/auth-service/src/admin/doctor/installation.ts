import type { AllSettings } from '../../all-settings.js';
import type { SpringRedis } from '../../features/spring/redis/spring-redis.js';
import type { Client } from '../../identity/clients/client.js';
import type { Database } from '../../infra/database/database.js';
import type { SuppliedKeys } from '../../tokens/keys/supplied-keys.js';

/** What the doctor has opened and read so far. */
export interface Installation {
  readonly database: Database;
  readonly redis: SpringRedis | undefined;
  readonly settings: AllSettings;
  readonly keys: SuppliedKeys;
  readonly clients: ReadonlyMap<string, Client>;
  /** Whether our own tables are there, which they are not before the first start. */
  readonly hasOwnTables: boolean;
  /** What to select from in the place of `uaa_account`, which may not be migrated yet. */
  readonly accounts: string;
  readonly now: number;
}

export function hasKey({ pair, secret, others }: SuppliedKeys): boolean {
  return pair !== undefined || secret !== undefined || others.length > 0;
}
