import { type Environment, Metrics, ServiceAddress } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Global, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { BackupSettings } from './admin/backup/backup-settings.js';
import { copyInstallation, type MoveReport } from './admin/backup/copy.js';
import type { Administration } from './admin/commands/command-context.js';
import { examineInstallation } from './admin/doctor/doctor.js';
import type { DoctorOptions, DoctorReport } from './admin/doctor/report.js';
import { FEATURES } from './features/index.js';
import { roleSourcesOf } from './identity/users/user-tables.js';
import { isDatabaseFile } from './infra/database/address/database-files.js';
import { openDatabase, type OpenOptions } from './infra/database/opening/open-database.js';
import type { Progress } from './infra/database/progress.js';
import { modulesOf } from './modules.js';
import { openInstallation } from './open-installation.js';
import { loadAuthSettings, loadCommandSettings } from './settings.js';

@Global()
@Module({
  providers: [Clock, { provide: Metrics, useFactory: () => new Metrics(undefined) }],
  exports: [Clock, Metrics, ServiceAddress],
})
class AdministrationModule {}

export async function openAdministration(
  env: Environment,
  options: OpenOptions = {},
): Promise<Administration> {
  const settings = loadCommandSettings(env);
  const database = await openInstallation(settings, (opening) =>
    openDatabase(settings, { ...options, ...opening }),
  );
  const address = new ServiceAddress('auth-service', settings.host, settings.contextPath, settings.port);
  const app = await NestFactory.createApplicationContext(
    {
      module: AdministrationModule,
      imports: modulesOf(settings, database, {}),
      providers: [{ provide: ServiceAddress, useValue: address }],
    },
    { logger: false, abortOnError: false },
  ).catch(async (error: unknown) => {
    await database.close();
    throw error;
  });
  return {
    app,
    databaseName: database.name,
    isDatabaseFile: (path) => isDatabaseFile(settings.databaseUrl, path),
  };
}

export function runDoctor(
  env: Environment,
  progress: Progress = () => undefined,
  options: DoctorOptions = {},
): Promise<DoctorReport> {
  return examineInstallation((onFault) => loadAuthSettings(env, onFault), FEATURES, progress, options);
}

export function copyTo(settings: BackupSettings, url: string, progress: Progress): Promise<MoveReport> {
  return copyInstallation(
    settings,
    url,
    progress,
    FEATURES.flatMap(({ takeover }) => takeover ?? []),
    roleSourcesOf(FEATURES, settings),
  );
}
