import { Global, Module } from '@nestjs/common';
import { OwnDataSection } from './account/own-data-section.js';
import { OwnData } from './account/own-data.js';
import { AdminAccessController } from './api/access.controller.js';
import { AdminClientsController } from './api/clients.controller.js';
import { AdminServerController } from './api/server.controller.js';
import { AdminUsersController } from './api/users.controller.js';
import { ConsoleClientsController } from './console/clients.controller.js';
import { ConsoleViews } from './console/console-views.js';
import { ConsoleOverviewController } from './console/overview.controller.js';
import { UserPasswordSection } from './console/user-password-section.js';
import { UserProfileSection } from './console/user-profile-section.js';
import { UserSessionsSection } from './console/user-sessions-section.js';
import { ConsoleUserController } from './console/user.controller.js';
import { ConsoleUsersController } from './console/users.controller.js';
import { OpenApiController } from './openapi/openapi.controller.js';
import { RegistrationController } from './registration/registration.controller.js';
import { AccessAdmin } from './services/access-admin.js';
import { AccessQueries } from './services/access-queries.js';
import { AuditReader } from './services/audit-reader.js';
import { ClientAdmin } from './services/client-admin.js';
import { ClientRepair } from './services/client-repair.js';
import { ClientRevoker } from './services/client-revoker.js';
import { ClientSecretAdmin } from './services/client-secret-admin.js';
import { ClientViews } from './services/client-views.js';
import { ClientWriter } from './services/client-writer.js';
import { KeyAdmin } from './services/key-admin.js';
import { KeyReset } from './services/key-reset.js';
import { UserQueries } from './services/user-queries.js';
import { Sweeper } from './upkeep/sweeper.js';
import { Upgrade } from './upkeep/upgrade.js';

const providers = [
  OwnData,
  ConsoleViews,
  AccessAdmin,
  AuditReader,
  ClientAdmin,
  ClientRepair,
  ClientRevoker,
  ClientSecretAdmin,
  ClientViews,
  ClientWriter,
  KeyAdmin,
  KeyReset,
  UserQueries,
  Sweeper,
  Upgrade,
  AccessQueries,
  OwnDataSection,
  UserPasswordSection,
  UserProfileSection,
  UserSessionsSection,
];

/** The admin API, the console, the services behind them and the command, and upkeep. */
@Global()
@Module({
  controllers: [
    AdminAccessController,
    AdminClientsController,
    AdminServerController,
    AdminUsersController,
    ConsoleClientsController,
    ConsoleOverviewController,
    ConsoleUserController,
    ConsoleUsersController,
    OpenApiController,
    RegistrationController,
  ],
  providers,
  exports: providers,
})
export class AdminModule {}
