import type { INestApplicationContext } from '@nestjs/common';
import type { Command } from 'commander';
import type { Actor } from '../../infra/events/actor.js';

/** The server's services without its routes, for one run of the command. */
export interface Administration {
  readonly app: INestApplicationContext;
  /** Which database this is, without its credentials. */
  readonly databaseName: string;
  readonly isDatabaseFile: (path: string) => boolean;
}

/** Opens the database, runs the work, and closes it. Only work that adds something may create the database, so that a wrong folder is noticed. */
export type WithAdministration = (
  work: (administration: Administration, actor: Actor) => Promise<void>,
  options?: { readonly mustExist: boolean },
) => Promise<void>;

/** Adds commands to `nest-uaa`, or subcommands to one that is there. */
export type AddCommands = (program: Command, withAdministration: WithAdministration) => void;

export function commandNamed(program: Command, name: string): Command {
  const command = program.commands.find((each) => each.name() === name);
  if (!command) throw new Error(`There is no command ${name}`);
  return command;
}
