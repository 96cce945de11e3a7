import type { Provider, Type } from '@nestjs/common';
import type { AddCommands } from '../admin/commands/command-context.js';
import type { SettingsClass } from '../infra/settings/settings-class.js';

/** What a feature's `index.ts` hands to the server. Its templates and messages are found in its `pages/`. */
export interface Feature {
  readonly settings?: readonly SettingsClass[];
  readonly controllers?: readonly Type[];
  /** The core finds those with `@Implements`. The command has them too, so none may start work by itself. */
  readonly providers?: readonly Provider[];
  readonly commands?: AddCommands;
}
