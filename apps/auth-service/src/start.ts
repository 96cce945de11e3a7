import {
  acceptMultipart,
  configureLogging,
  Metrics,
  type RunningService,
  type StartOptions,
  startService,
} from '@nest-uaa/platform';
import { CHANGES_PATH } from '@nest-uaa/protocol';
import { AuthServiceModule } from './auth-service.module.js';
import { FEATURES } from './features/index.js';
import { DatabaseHealth } from './infra/database/database-health.js';
import { awaitDatabase } from './infra/database/opening/await-database.js';
import { stopWhenOutdated } from './infra/database/opening/stop-when-outdated.js';
import type { Network } from './infra/fetching/network.js';
import { OutboxWorker } from './infra/outbox/outbox-worker.js';
import { Pages } from './login/pages/pages.js';
import { configureHttp, httpOptions } from './oauth/http/configure-http.js';
import { openInstallation } from './open-installation.js';
import { loadAuthSettings } from './settings.js';
import { type Extension, loadExtension } from './tokens/extension/extension.js';

export interface AuthServiceOptions extends StartOptions {
  /** Takes the place of the module that `UAA_EXTENSION` names. */
  readonly extension?: Extension;
  /** Finds and connects to the hosts that clients name. Its addresses are checked all the same. */
  readonly network?: Network;
}

export async function startAuthService(options: AuthServiceOptions = {}): Promise<RunningService> {
  const settings = loadAuthSettings(options.env ?? process.env);
  const extension = options.extension ?? (await loadExtension(settings.extension));
  configureLogging(settings.logLevel);

  const database = await openInstallation(settings, (opening) => awaitDatabase(settings, opening));
  const health = new DatabaseHealth(database);
  try {
    const service = await startService(
      {
        name: 'auth-service',
        module: AuthServiceModule.forRoot(settings, database, extension, options.network),
        settings,
        contextPath: settings.contextPath,
        health,
        http: httpOptions(settings),
        streamPaths: [settings.contextPath + CHANGES_PATH],
        errorPage: (app) => (reply, error) => app.get(Pages).sendUnrouted(reply, error),
        configure: async (fastify, app) => {
          await configureHttp(fastify, app, settings);
          acceptMultipart(fastify);
          for (const feature of FEATURES) feature.configureHttp?.(fastify, settings.contextPath);
          app
            .get(Metrics)
            .flag('uaa_database_writable', 'Whether the database takes writes', () => health.isWritable());
        },
      },
      options,
    );
    // This comes last, so that a server whose start fails has sent nothing.
    service.app.get(OutboxWorker).start();
    return stopWhenOutdated(service, database);
  } catch (error) {
    await database.close();
    throw error;
  }
}
