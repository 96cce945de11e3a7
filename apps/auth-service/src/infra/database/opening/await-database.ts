import { setTimeout as sleep } from 'node:timers/promises';
import { answerNotReady } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import type { DatabaseUrlSettings, ServerSettings, UrlSettings } from '../../settings/infra-settings.js';
import type { Database } from '../database.js';
import { CannotOpen } from './cannot-open.js';
import { openDatabase, type OpenOptions } from './open-database.js';

const PAUSE_MS = 500;

/** Opens the database for the server, which may have been started before it. */
export async function awaitDatabase(
  settings: DatabaseUrlSettings & ServerSettings & Pick<UrlSettings, 'contextPath'>,
  options: OpenOptions,
): Promise<Database> {
  const logger = new Logger('Database');
  const deadline = performance.now() + settings.databaseWaitSeconds * 1000;
  let stopAnswering: (() => Promise<void>) | undefined;
  try {
    for (;;) {
      try {
        return await openDatabase(settings, {
          ...options,
          isServer: true,
          warn: (message) => logger.warn(message),
        });
      } catch (error) {
        if (!(error instanceof CannotOpen && error.mayPass) || performance.now() >= deadline) throw error;
        if (!stopAnswering) {
          stopAnswering = await answerNotReady(settings, settings.contextPath);
          logger.warn(
            `Waiting up to ${settings.databaseWaitSeconds} seconds (DATABASE_WAIT_SECONDS) for the database: ${error.reason}`,
          );
        }
      }
      await sleep(PAUSE_MS);
    }
  } finally {
    await stopAnswering?.();
  }
}
