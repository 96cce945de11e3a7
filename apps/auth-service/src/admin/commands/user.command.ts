import { OperatorError } from '@nest-uaa/platform';
import { Command, Option } from 'commander';
import { NewUsers } from '../../identity/accounts/new-users.js';
import { PasswordsService } from '../../identity/accounts/passwords.service.js';
import { ProfilesService } from '../../identity/accounts/profiles.service.js';
import { RolesService } from '../../identity/accounts/roles.service.js';
import { UsersService } from '../../identity/accounts/users.service.js';
import { roleNote } from '../../identity/users/user-fields.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Actor } from '../../infra/events/actor.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { UserDetailSource } from '../services/user-detail-source.js';
import { UserQueries } from '../services/user-queries.js';
import type { Administration, WithAdministration } from './command-context.js';
import { noteNames } from './notes.js';
import {
  type ListOptions,
  type OutputOptions,
  paged,
  printPage,
  printRecord,
  printResult,
  subcommand,
} from './output.js';
import { profileIn, type ProfileOptions, withProfileOptions } from './profile-options.js';
import { readPassword } from './read-password.js';

interface AddOptions extends OutputOptions, ProfileOptions {
  readonly role?: string[];
  readonly invite?: boolean;
  readonly mustChangePassword?: boolean;
}

const MUST_CHANGE = [
  '--must-change-password',
  'have them choose a new password at their next login',
] as const;

export function userCommand(withAdministration: WithAdministration): Command {
  const user = new Command('user').description('manage the users in the database that DATABASE_URL names');
  addQueries(user, withAdministration);
  addPasswordCommands(user, withAdministration);
  addEditCommand(user, withAdministration);
  addRoleCommands(user, withAdministration);
  addStateCommands(user, withAdministration);
  return user.addHelpText(
    'after',
    '\nThe first administrator:\n  nest-uaa user add admin --role ROLE_UAA_ADMIN',
  );
}

function addQueries(user: Command, withAdministration: WithAdministration): void {
  paged(subcommand(user, 'list [prefix]', 'list users, or those whose name starts with the prefix'))
    .alias('search')
    .addOption(
      new Option('--contains <text>', 'find any part of a username, name or email instead').conflicts(
        'after',
      ),
    )
    .addOption(
      new Option('--email <start>', 'find the start of an email instead').conflicts(['after', 'contains']),
    )
    .action((prefix: string | undefined, options: ListOptions & { contains?: string; email?: string }) =>
      withAdministration(async ({ app }) => {
        const { contains, email: start, limit } = options;
        if ((contains ?? start) && prefix)
          throw new OperatorError('A prefix does not go with --contains or --email', 'Give one of them');
        const page = await (start
          ? app.get(UserQueries).withEmail(start, limit)
          : contains
            ? app.get(UserQueries).find(contains, limit)
            : app.get(UserQueries).search(prefix, options));
        const more = page.items.some(({ email }) => email !== null) ? (['email'] as const) : [];
        printPage(options, page, ['id', 'username', 'enabled', 'roles', ...more]);
      }),
    );
  subcommand(user, 'show <username>', 'show a user').action((username: string, options: OutputOptions) =>
    withAdministration(async ({ app }) => {
      const details = await app.get(UserQueries).get(username);
      const sources = options.json ? [] : app.get(Implementations).of(UserDetailSource);
      printRecord(
        options,
        sources.reduce((shown, source) => ({ ...shown, ...source.inWords?.(details) }), details),
      );
    }),
  );
}

function addPasswordCommands(user: Command, withAdministration: WithAdministration): void {
  withProfileOptions(
    subcommand(user, 'add <username>', 'add a user; the password comes from a prompt or standard input'),
  )
    .option('--role <roles...>', 'roles to give')
    .option('--invite', 'mail them a link to choose a password, and ask for none')
    .option(...MUST_CHANGE)
    .action(async (username: string, options: AddOptions) => {
      const { invite, mustChangePassword } = options;
      const password = invite ? undefined : await readPassword();
      await withAdministration(
        async ({ app, databaseName }, actor) => {
          const added = await app
            .get(NewUsers)
            .add(
              actor,
              { ...profileIn(options), username, password, invite, mustChangePassword },
              options.role,
            );
          printResult(
            options,
            await app.get(UserQueries).get(added.username),
            `Added ${added.username} with id ${added.id} to ${databaseName}${invite ? ', and invited them' : ''}.`,
          );
          noteNames(roleNote, options.role);
        },
        { mustExist: false },
      );
    });
  subcommand(
    user,
    'password <username>',
    'set a password from a prompt or standard input, and sign the user out',
  )
    .alias('reset-password')
    .option(...MUST_CHANGE)
    .action((username: string, options: OutputOptions & { mustChangePassword?: boolean }) =>
      withAdministration(async ({ app }, actor) => {
        await app.get(UserStore).named(username);
        await app.get(PasswordsService).setPassword(actor, username, await readPassword(), {
          mustChange: options.mustChangePassword,
        });
        printResult(
          options,
          await app.get(UserQueries).get(username),
          `${username} has a new password, and is signed out everywhere.`,
        );
      }),
    );
}

function addEditCommand(user: Command, withAdministration: WithAdministration): void {
  withProfileOptions(subcommand(user, 'edit <username>', 'change a profile; an empty value clears a field'))
    .option('--no-email-verified', 'no longer count it as verified')
    .option(...MUST_CHANGE)
    .option('--no-must-change-password', 'let them keep their password')
    .action((username: string, options: AddOptions) => {
      const [profile, { mustChangePassword }] = [profileIn(options), options];
      if (Object.keys(profile).length === 0 && mustChangePassword === undefined)
        throw new OperatorError('Nothing to change was named', 'See nest-uaa user edit --help');
      return withAdministration(async ({ app }, actor) => {
        await app.get(ProfilesService).editProfile(actor, username, profile);
        if (mustChangePassword !== undefined)
          await app.get(PasswordsService).requirePasswordChange(actor, username, mustChangePassword);
        printRecord(options, await app.get(UserQueries).get(username));
      });
    });
}

function addRoleCommands(user: Command, withAdministration: WithAdministration): void {
  subcommand(
    user,
    'grant <username> <role>',
    'give a user a role such as ROLE_ADMIN; it counts for tokens they already hold',
  ).action((username: string, role: string, options: OutputOptions) =>
    withAdministration(async ({ app }, actor) => {
      const isNew = await app.get(RolesService).grantRole(actor, username, role);
      printResult(
        options,
        await app.get(UserQueries).get(username),
        `${username} ${isNew ? 'now' : 'already'} has ${role}.`,
      );
      noteNames(roleNote, [role]);
    }),
  );
  subcommand(user, 'revoke <username> <role>', 'take a role away from a user').action(
    (username: string, role: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        const hadIt = await app.get(RolesService).revokeRole(actor, username, role);
        printResult(
          options,
          await app.get(UserQueries).get(username),
          `${username} ${hadIt ? 'no longer has' : 'does not have'} ${role}.`,
        );
      }),
  );
}

function addStateCommands(user: Command, withAdministration: WithAdministration): void {
  const add = (
    verb: string,
    description: string,
    state: string,
    change: (app: Administration['app'], actor: Actor, username: string) => Promise<void>,
  ): void => {
    subcommand(user, `${verb} <username>`, description).action((username: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        await change(app, actor, username);
        printResult(options, { username, result: state }, `${username} is ${state}.`);
      }),
    );
  };
  add('disable', 'sign a user out everywhere, and keep them out', 'disabled', (app, actor, name) =>
    app.get(UsersService).setEnabled(actor, name, false),
  );
  add('enable', 'let a disabled user sign in again', 'enabled', (app, actor, name) =>
    app.get(UsersService).setEnabled(actor, name, true),
  );
  add('unlock', "forget a user's failed sign-ins", 'unlocked', (app, actor, name) =>
    app.get(UsersService).unlock(actor, name),
  );
  add('sign-out', 'end all sessions and tokens of a user', 'signed out', (app, actor, name) =>
    app.get(UsersService).signOutEverywhere(actor, name),
  );
  add('invite', 'mail a user a link to choose a password', 'invited', (app, actor, name) =>
    app.get(PasswordsService).invite(actor, name),
  );
  add(
    'delete',
    'delete a user for good; only an administrator can give their name out again',
    'deleted',
    (app, actor, name) => app.get(UsersService).delete(actor, name),
  );
  add('free-name', "let anyone register a deleted user's name", 'free to be registered', (app, actor, name) =>
    app.get(UsersService).freeName(actor, name),
  );
}
