import type { Command } from 'commander';
import { commandNamed, type WithAdministration } from '../../admin/commands/command-context.js';
import { type OutputOptions, printResult, subcommand } from '../../admin/commands/output.js';
import { UserQueries } from '../../admin/services/user-queries.js';
import { FactorsService } from './factors.service.js';

export function addFactorCommands(program: Command, withAdministration: WithAdministration): void {
  const user = commandNamed(program, 'user');
  subcommand(
    user,
    'reset-factors <username>',
    'remove all second factors of a user, and sign them out',
  ).action((username: string, options: OutputOptions) =>
    withAdministration(async ({ app }, actor) => {
      const hadAny = await app.get(FactorsService).reset(actor, username);
      const state = hadAny
        ? 'has no second factor any more, and is signed out everywhere'
        : 'has no second factor';
      printResult(options, await app.get(UserQueries).get(username), `${username} ${state}.`);
    }),
  );
}
