import { type Environment, Metrics, ServiceAddress } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Global, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { examineInstallation } from './admin/doctor/doctor.js';
import type { DoctorOptions, DoctorReport } from './admin/doctor/report.js';
import { AccessAdmin } from './admin/services/access-admin.js';
import { AuditReader } from './admin/services/audit-reader.js';
import { ClientAdmin } from './admin/services/client-admin.js';
import { KeyAdmin } from './admin/services/key-admin.js';
import { KeyReset } from './admin/services/key-reset.js';
import { UserQueries } from './admin/services/user-queries.js';
import { GroupsService } from './features/groups/groups.service.js';
import { UserExport } from './features/import/user-export.js';
import { UserImport } from './features/import/user-import.js';
import { IdentitiesService } from './features/linked-identities/identities.service.js';
import { FactorsService } from './features/second-factor/factors.service.js';
import { UsersService } from './identity/accounts/users.service.js';
import { isDatabaseFile } from './infra/database/address/database-files.js';
import { openDatabase, type OpenOptions } from './infra/database/opening/open-database.js';
import type { Progress } from './infra/database/progress.js';
import { modulesOf } from './modules.js';
import { openInstallation } from './open-installation.js';
import { loadAuthSettings, loadCommandSettings } from './settings.js';

/** The application services without a server, for the command line. */
export interface Administration {
  readonly users: UsersService;
  readonly groups: GroupsService;
  readonly factors: FactorsService;
  readonly identities: IdentitiesService;
  readonly userQueries: UserQueries;
  readonly userImport: UserImport;
  readonly userExport: UserExport;
  readonly clients: ClientAdmin;
  readonly access: AccessAdmin;
  readonly keys: KeyAdmin;
  readonly keyReset: KeyReset;
  readonly audit: AuditReader;
  /** Which database this is, without its credentials. */
  readonly databaseName: string;
  readonly isDatabaseFile: (path: string) => boolean;
  close(): Promise<void>;
}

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
    users: app.get(UsersService),
    groups: app.get(GroupsService),
    factors: app.get(FactorsService),
    identities: app.get(IdentitiesService),
    userQueries: app.get(UserQueries),
    userImport: app.get(UserImport),
    userExport: app.get(UserExport),
    clients: app.get(ClientAdmin),
    access: app.get(AccessAdmin),
    keys: app.get(KeyAdmin),
    keyReset: app.get(KeyReset),
    audit: app.get(AuditReader),
    databaseName: database.name,
    isDatabaseFile: (path) => isDatabaseFile(settings.databaseUrl, path),
    close: () => app.close(),
  };
}

export function runDoctor(
  env: Environment,
  progress: Progress = () => undefined,
  options: DoctorOptions = {},
): Promise<DoctorReport> {
  return examineInstallation((onFault) => loadAuthSettings(env, onFault), progress, options);
}
