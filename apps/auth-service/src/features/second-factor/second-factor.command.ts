import type { Command } from 'commander';
import { type OutputOptions, printResult, subcommand } from '../../admin/commands/output.js';
import { withAdministration } from '../../admin/commands/command-context.js';

export function addFactorCommands(user: Command): void {
  subcommand(
    user,
    'reset-factors <username>',
    'remove all second factors of a user, and sign them out',
  ).action((username: string, options: OutputOptions) =>
    withAdministration(async ({ factors, userQueries }, actor) => {
      const hadAny = await factors.reset(actor, username);
      const state = hadAny
        ? 'has no second factor any more, and is signed out everywhere'
        : 'has no second factor';
      printResult(options, await userQueries.get(username), `${username} ${state}.`);
    }),
  );
  subcommand(user, 'unlink <username> <provider>', 'unlink a provider from a user, and sign them out').action(
    (username: string, provider: string, options: OutputOptions) =>
      withAdministration(async ({ users, identities, userQueries }, actor) => {
        const before = await users.named(username);
        const after = await identities.unlink(actor, before, provider);
        const state =
          before.isExternallyManaged && !after.isExternallyManaged
            ? 'disabled; enable them, and set a password'
            : 'signed out everywhere';
        printResult(
          options,
          await userQueries.get(username),
          `${username} is unlinked from ${provider}, and ${state}.`,
        );
      }),
  );
}
