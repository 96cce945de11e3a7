import { OperatorError, printable, VERSION } from '@nest-uaa/platform';
import { describeError, OAuthError } from '@nest-uaa/protocol';
import { Command } from 'commander';
import { demoCommand } from './demo.command.js';
import { initCommand } from './init.command.js';
import { serveCommand } from './serve.command.js';

export async function main(argv: readonly string[]): Promise<void> {
  const program = new Command('nest-uaa')
    .description('OAuth 2 for microservices. Settings come from variables; see docs/settings.md.')
    .version(VERSION)
    .addCommand(demoCommand())
    .addCommand(serveCommand())
    .addCommand(initCommand());
  // The commands above and --version do not wait for auth-service to load.
  const standalone = ['--version', '-V', ...program.commands.map((command) => command.name())];
  if (!standalone.includes(argv[2] ?? '')) (await import('@nest-uaa/auth-service')).addAdminCommands(program);
  try {
    await program.parseAsync(argv);
  } catch (error) {
    const isExpected = error instanceof OperatorError || error instanceof OAuthError;
    console.error(isExpected ? `nest-uaa: ${printable(describeError(error))}` : error);
    process.exit(1);
  }
}
