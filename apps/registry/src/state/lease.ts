import type { InstanceStatus } from '@nest-uaa/protocol';
import type { Instance } from '../eureka/registration.js';

export interface Lease {
  /** As its client last registered it. */
  readonly instance: Instance;
  /** What the registry shows, after overrides. */
  readonly status: InstanceStatus;
  readonly override: InstanceStatus | undefined;
  readonly action: 'ADDED' | 'MODIFIED' | 'DELETED';
  /** Differs for every change, on every replica. */
  readonly revision: string;
  readonly registeredAt: number;
  /** Rises with each change of this instance, even where the replica that makes it has a slower clock. */
  readonly updatedAt: number;
  readonly dirtyAt: number;
  readonly upAt: number;
  /** By the clock of whichever replica took the heartbeat, so only for display. */
  renewedAt: number;
}

export interface Heartbeat {
  /** By the clock of the replica that took it. It tells one heartbeat from another, and never which is newer. */
  readonly stamp: number;
  /** By this replica's `Clock.elapsed()`. */
  readonly heardAt: number;
}

/** No registered app name holds a space or a slash, so one that is only asked for cannot reach into the id. */
export function keyOf(app: string, id: string): string {
  return `${app.replaceAll(' ', '/')} ${id}`;
}

export function keyOfLease({ instance }: Lease): string {
  return keyOf(instance.app, instance.instanceId);
}

export function durationOf({ instance }: Lease): number {
  return instance.leaseInfo.durationInSecs * 1000;
}
