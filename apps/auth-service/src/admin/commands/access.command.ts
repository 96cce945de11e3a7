import { Command } from 'commander';
import { UserSessions } from '../../login/account/user-sessions.js';
import { AppWithdrawal } from '../../oauth/consent/app-withdrawal.js';
import { AccessAdmin } from '../services/access-admin.js';
import { AccessQueries } from '../services/access-queries.js';
import { AuditReader } from '../services/audit-reader.js';
import type { WithAdministration } from './command-context.js';
import { type ListOptions, type OutputOptions, paged, printPage, printResult, subcommand } from './output.js';

interface HolderOptions extends ListOptions {
  readonly user?: string;
  readonly client?: string;
}

function withHolder(command: Command): Command {
  return command.option('--user <username>', "this user's").option('--client <id>', "this client's");
}

function holderIn({ user, client }: HolderOptions): {
  username: string | undefined;
  clientId: string | undefined;
} {
  return { username: user, clientId: client };
}

export function tokenCommand(withAdministration: WithAdministration): Command {
  const token = new Command('token').description('see and revoke tokens');
  paged(withHolder(subcommand(token, 'list', 'list the live tokens of a user, a client, or both'))).action(
    (options: HolderOptions) =>
      withAdministration(async ({ app }) =>
        printPage(options, await app.get(AccessQueries).tokens(holderIn(options), options), [
          'id',
          'kind',
          'username',
          'clientId',
          'scopes',
          'expiresAt',
        ]),
      ),
  );
  withHolder(
    subcommand(
      token,
      'revoke [id]',
      'revoke one token by its id in the list, or all of a user, a client, or both',
    ),
  ).action((id: string | undefined, options: HolderOptions) =>
    withAdministration(async ({ app }, actor) => {
      await (id === undefined
        ? app.get(AccessAdmin).revokeAll(actor, holderIn(options))
        : app.get(AccessAdmin).revokeToken(actor, id));
      printResult(options, { result: 'revoked' }, 'Revoked.');
    }),
  );
  return token;
}

export function sessionCommand(withAdministration: WithAdministration): Command {
  const session = new Command('session').description('see and end browser sessions');
  paged(subcommand(session, 'list <username>', "list a user's sessions")).action(
    (username: string, options: ListOptions) =>
      withAdministration(async ({ app }) =>
        printPage(options, await app.get(UserSessions).list(username, options), [
          'id',
          'address',
          'signedInAt',
          'userAgent',
        ]),
      ),
  );
  subcommand(session, 'end <username> <id>', 'end a session and the tokens issued through it').action(
    (username: string, id: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        await app.get(UserSessions).end(actor, username, id);
        printResult(options, { result: 'ended' }, 'The session has ended.');
      }),
  );
  return session;
}

export function approvalCommand(withAdministration: WithAdministration): Command {
  const approval = new Command('approval').description('see and withdraw what users have allowed to clients');
  paged(withHolder(subcommand(approval, 'list', 'list the approvals of a user, a client, or both'))).action(
    (options: HolderOptions) =>
      withAdministration(async ({ app }) =>
        printPage(options, await app.get(AccessQueries).approvals(holderIn(options), options), [
          'username',
          'clientId',
          'scope',
          'approved',
          'expiresAt',
        ]),
      ),
  );
  subcommand(
    approval,
    'withdraw <username> <client>',
    "withdraw a user's approvals for a client, with its tokens",
  ).action((username: string, clientId: string, options: OutputOptions) =>
    withAdministration(async ({ app }, actor) => {
      await app.get(AppWithdrawal).withdraw(actor, { username, clientId });
      printResult(options, { result: 'withdrawn' }, 'The access is withdrawn.');
    }),
  );
  return approval;
}

export function auditCommand(withAdministration: WithAdministration): Command {
  return paged(withHolder(new Command('audit').description('read the audit trail, newest first')))
    .option('--type <type>', 'such as login_failed')
    .option('--json', 'print JSON, for scripts')
    .action((options: HolderOptions) =>
      withAdministration(async ({ app }) =>
        printPage(options, await app.get(AuditReader).list({ ...options, ...holderIn(options) }), [
          'at',
          'type',
          'username',
          'clientId',
          'actor',
          'address',
          'detail',
        ]),
      ),
    );
}
