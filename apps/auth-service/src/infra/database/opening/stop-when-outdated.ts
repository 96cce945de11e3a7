import { Repeater, type RunningService } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { Logger } from '@nestjs/common';
import type { Database } from '../database.js';
import { assertNotNewer, namesInLedger } from './ledger.store.js';

const INTERVAL_MS = 5000;

/** For a replica that is left running while a newer release migrates its database. */
export function stopWhenOutdated(service: RunningService, database: Database): RunningService {
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    void watch.stop();
    return (stopping ??= service.stop());
  };
  const watch = new Repeater('Database', INTERVAL_MS, async () => {
    const done = await namesInLedger(database);
    try {
      assertNotNewer(done, database.name);
    } catch (error) {
      new Logger('Database').error(`This server stops. ${describeError(error)}`);
      process.exitCode = 1;
      // Closed at once, since requests are still served during the shutdown delay.
      await Promise.all([stop(), database.close()]);
    }
  });
  watch.start();
  return { ...service, stop };
}
