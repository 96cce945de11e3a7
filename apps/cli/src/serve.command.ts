import { stopOnSignal } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import { Argument, Command } from 'commander';
import { type ServiceName, SERVICES } from './services.js';

export function serveCommand(): Command {
  return new Command('serve')
    .description('run one service in the foreground')
    .addArgument(new Argument('<service>').choices(Object.keys(SERVICES)))
    .action(async (name: ServiceName) => {
      // It may wait for its database, and a container's first process ignores a signal that it does not handle.
      let stop = (): Promise<void> => Promise.resolve();
      stopOnSignal(() => stop());
      const service = await SERVICES[name]({ env: process.env });
      stop = () => service.stop();
      new Logger(name).log(`${name} is listening on ${service.url}`);
    });
}
