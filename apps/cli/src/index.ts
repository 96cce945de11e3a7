import { OperatorError, VERSION } from '@nest-uaa/platform';
import { describeError, OAuthError } from '@nest-uaa/protocol';
import { Command } from 'commander';
import {
  approvalCommand,
  auditCommand,
  sessionCommand,
  tokenCommand,
} from '../../auth-service/src/admin/commands/access.command.js';
import { clientCommand } from '../../auth-service/src/admin/commands/client.command.js';
import { databaseCommand } from '../../auth-service/src/admin/commands/database.command.js';
import { demoCommand } from './demo.command.js';
import { doctorCommand } from '../../auth-service/src/admin/commands/doctor.command.js';
import { groupCommand } from '../../auth-service/src/features/groups/groups.command.js';
import { initCommand } from './init.command.js';
import { keyCommand } from '../../auth-service/src/admin/commands/key.command.js';
import { serveCommand } from './serve.command.js';
import { printable } from '../../../libs/platform/src/terminal.js';
import { userCommand } from '../../auth-service/src/admin/commands/user.command.js';

export async function main(argv: readonly string[]): Promise<void> {
  const program = new Command('nest-uaa')
    .description('OAuth 2 for microservices. Settings come from variables; see docs/settings.md.')
    .version(VERSION)
    .addCommand(demoCommand())
    .addCommand(serveCommand())
    .addCommand(initCommand())
    .addCommand(userCommand())
    .addCommand(groupCommand())
    .addCommand(clientCommand())
    .addCommand(tokenCommand())
    .addCommand(sessionCommand())
    .addCommand(approvalCommand())
    .addCommand(keyCommand())
    .addCommand(auditCommand())
    .addCommand(databaseCommand())
    .addCommand(doctorCommand());
  try {
    await program.parseAsync(argv);
  } catch (error) {
    const isExpected = error instanceof OperatorError || error instanceof OAuthError;
    console.error(isExpected ? `nest-uaa: ${printable(describeError(error))}` : error);
    process.exit(1);
  }
}
