import { OperatorError, VERSION } from '@nest-uaa/platform';
import { describeError, OAuthError } from '@nest-uaa/protocol';
import { Command } from 'commander';
import { approvalCommand, auditCommand, sessionCommand, tokenCommand } from './access.command.js';
import { clientCommand } from './client.command.js';
import { databaseCommand } from './database.command.js';
import { demoCommand } from './demo.command.js';
import { doctorCommand } from './doctor.command.js';
import { groupCommand } from './group.command.js';
import { initCommand } from './init.command.js';
import { keyCommand } from './key.command.js';
import { serveCommand } from './serve.command.js';
import { printable } from './terminal.js';
import { userCommand } from './user.command.js';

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
