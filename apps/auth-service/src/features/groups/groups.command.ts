import { Command } from 'commander';
import type { WithAdministration } from '../../admin/commands/command-context.js';
import { noteNames } from '../../admin/commands/notes.js';
import {
  type ListOptions,
  type OutputOptions,
  paged,
  printPage,
  printRecord,
  printResult,
  subcommand,
} from '../../admin/commands/output.js';
import { roleNote } from '../../identity/users/user-fields.js';
import type { Actor } from '../../infra/events/actor.js';
import { GroupsService } from './groups.service.js';

export function addGroupCommands(program: Command, withAdministration: WithAdministration): void {
  const group = program
    .command('group')
    .description('manage groups, which give their roles to their members');
  addQueries(group, withAdministration);
  addLifeCommands(group, withAdministration);
  addPairCommands(group, withAdministration);
}

function addQueries(group: Command, withAdministration: WithAdministration): void {
  paged(subcommand(group, 'list', 'list groups')).action((options: ListOptions) =>
    withAdministration(async ({ app }) =>
      printPage(options, await app.get(GroupsService).list(options), ['name', 'roles']),
    ),
  );
  subcommand(group, 'show <group>', 'show a group').action((name: string, options: OutputOptions) =>
    withAdministration(async ({ app }) => printRecord(options, await app.get(GroupsService).get(name))),
  );
  paged(subcommand(group, 'members <group>', 'list the members of a group')).action(
    (name: string, options: ListOptions) =>
      withAdministration(async ({ app }) =>
        printPage(options, await app.get(GroupsService).members(name, options), ['username']),
      ),
  );
}

function addLifeCommands(group: Command, withAdministration: WithAdministration): void {
  subcommand(group, 'add <group>', 'add a group')
    .option('--role <roles...>', 'roles that it gives')
    .hook('postAction', (done) => noteNames(roleNote, done.opts<{ role?: string[] }>().role))
    .action((name: string, options: OutputOptions & { role?: string[] }) =>
      withAdministration(
        async ({ app, databaseName }, actor) =>
          printResult(
            options,
            await app.get(GroupsService).add(actor, name, options.role),
            `Added the group ${name} to ${databaseName}.`,
          ),
        { mustExist: false },
      ),
    );
  subcommand(group, 'rename <group> <name>', 'rename a group').action(
    (name: string, newName: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) =>
        printResult(
          options,
          await app.get(GroupsService).rename(actor, name, newName),
          `${name} is now ${newName}.`,
        ),
      ),
  );
  subcommand(group, 'delete <group>', 'delete a group; its members lose its roles').action(
    (name: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        await app.get(GroupsService).delete(actor, name);
        printResult(options, { name, result: 'deleted' }, `${name} is deleted.`);
      }),
  );
}

function addPairCommands(group: Command, withAdministration: WithAdministration): void {
  const add = (
    usage: string,
    description: string,
    [ifChanged, ifNot]: readonly [string, string],
    methodOf: (groups: GroupsService) => (actor: Actor, name: string, other: string) => Promise<boolean>,
  ): Command =>
    subcommand(group, usage, description).action((name: string, other: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        const isChanged = await methodOf(app.get(GroupsService))(actor, name, other);
        printResult(
          options,
          await app.get(GroupsService).get(name),
          `${name} ${isChanged ? ifChanged : ifNot} ${other}.`,
        );
      }),
    );
  add('grant <group> <role>', 'have a group give a role', ['now gives', 'already gives'], (groups) =>
    groups.grantRole.bind(groups),
  ).hook('postAction', ({ args }) => noteNames(roleNote, args.slice(1)));
  add(
    'revoke <group> <role>',
    'take a role away from a group',
    ['no longer gives', 'does not give'],
    (groups) => groups.revokeRole.bind(groups),
  );
  add('add-member <group> <username>', 'put a user into a group', ['now has', 'already has'], (groups) =>
    groups.join.bind(groups),
  );
  add(
    'remove-member <group> <username>',
    'take a user out of a group',
    ['no longer has', 'does not have'],
    (groups) => groups.leave.bind(groups),
  );
}
