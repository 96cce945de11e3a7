import { userInfo } from 'node:os';
import type { Command } from 'commander';
import {
  approvalCommand,
  auditCommand,
  sessionCommand,
  tokenCommand,
} from './admin/commands/access.command.js';
import { clientCommand } from './admin/commands/client.command.js';
import type { WithAdministration } from './admin/commands/command-context.js';
import { databaseCommand } from './admin/commands/database.command.js';
import { doctorCommand } from './admin/commands/doctor.command.js';
import { keyCommand } from './admin/commands/key.command.js';
import { userCommand } from './admin/commands/user.command.js';
import { copyTo, openAdministration, runDoctor } from './administration.js';
import { FEATURES } from './features/index.js';
import { loadCommandSettings } from './settings.js';

/** Adds the commands that work on auth-service's database: the core's, and then each feature's. */
export function addAdminCommands(program: Command): void {
  const commands = [
    userCommand,
    clientCommand,
    tokenCommand,
    sessionCommand,
    approvalCommand,
    keyCommand,
    auditCommand,
  ];
  for (const command of commands) program.addCommand(command(withAdministration));
  for (const feature of FEATURES) feature.commands?.(program, withAdministration);
  program
    .addCommand(databaseCommand(() => loadCommandSettings(process.env), copyTo))
    .addCommand(doctorCommand((progress, options) => runDoctor(process.env, progress, options)));
}

const withAdministration: WithAdministration = async (work, options = { mustExist: true }) => {
  const administration = await openAdministration(process.env, options);
  try {
    await work(administration, { name: `cli:${process.env.SUDO_USER ?? loginName()}` });
  } finally {
    await administration.app.close();
  }
};

function loginName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return `uid ${process.getuid?.() ?? 'unknown'}`;
  }
}
