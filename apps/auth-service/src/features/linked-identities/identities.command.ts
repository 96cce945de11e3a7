import type { Command } from 'commander';
import { commandNamed, type WithAdministration } from '../../admin/commands/command-context.js';
import { type OutputOptions, printResult, subcommand } from '../../admin/commands/output.js';
import { UserQueries } from '../../admin/services/user-queries.js';
import { UserStore } from '../../identity/users/user.store.js';
import { IdentitiesService } from './identities.service.js';

export function addIdentityCommands(program: Command, withAdministration: WithAdministration): void {
  const user = commandNamed(program, 'user');
  subcommand(user, 'unlink <username> <provider>', 'unlink a provider from a user, and sign them out').action(
    (username: string, provider: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        const before = await app.get(UserStore).named(username);
        const after = await app.get(IdentitiesService).unlink(actor, before, provider);
        const state =
          before.isExternallyManaged && !after.isExternallyManaged
            ? 'disabled; enable them, and set a password'
            : 'signed out everywhere';
        printResult(
          options,
          await app.get(UserQueries).get(username),
          `${username} is unlinked from ${provider}, and ${state}.`,
        );
      }),
  );
}
