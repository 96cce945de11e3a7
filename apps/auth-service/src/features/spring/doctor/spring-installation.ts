import type { DoctorSettings, Installation } from '../../../admin/doctor/installation.js';
import type { SuppliedKeys } from '../../../tokens/keys/supplied-keys.js';
import type { SpringRedis } from '../redis/spring-redis.js';
import type { SpringSettings } from '../settings/spring.settings.js';

export interface SpringInstallation extends Installation {
  readonly settings: DoctorSettings & SpringSettings;
  readonly redis: SpringRedis | undefined;
}

export function hasKey({ pair, secret, others }: SuppliedKeys): boolean {
  return pair !== undefined || secret !== undefined || others.length > 0;
}
