import type { Provider, Type } from '@nestjs/common';
import type { FastifyInstance } from 'fastify';
import type { AddCommands } from '../admin/commands/command-context.js';
import type { DoctorChecks } from '../admin/doctor/doctor-checks.js';
import type { Takeover } from '../admin/upkeep/takeover.js';
import type { WithRoleSource } from '../identity/users/user-tables.js';
import type { SettingsClass } from '../infra/settings/settings-class.js';

/** What a feature's `index.ts` hands to the server. Its templates and messages are found in its `pages/`. */
export interface Feature extends WithRoleSource {
  readonly settings?: readonly SettingsClass[];
  readonly controllers?: readonly Type[];
  /** While this is false the controllers are left out, so their paths are free for others. The providers stay. */
  readonly hasRoutes?: (settings: never) => boolean;
  /** The core finds those with `@Implements`. The command has them too, so none may start work by itself. */
  readonly providers?: readonly Provider[];
  readonly commands?: AddCommands;
  readonly doctor?: DoctorChecks;
  readonly takeover?: Takeover;
  /** Runs before the routes are added, for what Nest's decorators cannot say about one. */
  readonly configureHttp?: (fastify: FastifyInstance, contextPath: string) => void;
}
