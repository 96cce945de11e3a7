import { Global, Module } from '@nestjs/common';
import { AccountView } from './account/account-view.js';
import { AccountController } from './account/account.controller.js';
import { OwnData } from './account/own-data.js';
import { SecuritySection } from './account/security-section.js';
import { AdminAccessController } from './api/access.controller.js';
import { AdminClientsController } from './api/clients.controller.js';
import { AdminServerController } from './api/server.controller.js';
import { AdminUsersController } from './api/users.controller.js';
import { ConsoleClientsController } from './console/clients.controller.js';
import { ConsoleViews } from './console/console-views.js';
import { ConsoleOverviewController } from './console/overview.controller.js';
import { ConsoleUserController } from './console/user.controller.js';
import { ConsoleUsersController } from './console/users.controller.js';
import { OpenApiController } from './openapi/openapi.controller.js';
import { RegistrationController } from './registration/registration.controller.js';
import { AccessAdmin } from './services/access-admin.js';
import { AuditReader } from './services/audit-reader.js';
import { ClientAdmin } from './services/client-admin.js';
import { ClientRevoker } from './services/client-revoker.js';
import { KeyAdmin } from './services/key-admin.js';
import { KeyReset } from './services/key-reset.js';
import { SignInWays } from './services/sign-in-ways.js';
import { UserQueries } from './services/user-queries.js';
import { Sweeper } from './upkeep/sweeper.js';
import { Upgrade } from './upkeep/upgrade.js';

const providers = [
  AccountView,
  OwnData,
  SecuritySection,
  ConsoleViews,
  AccessAdmin,
  AuditReader,
  ClientAdmin,
  ClientRevoker,
  KeyAdmin,
  KeyReset,
  SignInWays,
  UserQueries,
  Sweeper,
  Upgrade,
];

/** The admin API, the console, the services behind them and the command, and upkeep. */
@Global()
@Module({
  controllers: [
    AccountController,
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
