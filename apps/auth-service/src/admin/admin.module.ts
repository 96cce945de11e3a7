import { Module } from '@nestjs/common';
import { ChangeFeedModule } from '../infra/events/change-feed.module.js';
import { DirectoryModule } from '../identity/identity.module.js';
import { ApprovalCleaner } from '../oauth/consent/approval-cleaner.js';
import { SignInModule } from '../login/login.module.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { AccountController } from './account/account.controller.js';
import { AccountView } from './account/account-view.js';
import { OwnData } from './account/own-data.js';
import { SecuritySection } from './account/security-section.js';
import { AdminModule } from './admin-services.module.js';
import { AdminAccessController } from './api/access.controller.js';
import { AdminClientsController } from './api/clients.controller.js';
import { AdminGroupsController } from '../features/groups/groups-api.controller.js';
import { AdminServerController } from './api/server.controller.js';
import { AdminUsersController } from './api/users.controller.js';
import { ConsoleClientsController } from './console/clients.controller.js';
import { ConsoleViews } from './console/console-views.js';
import { ConsoleGroupsController } from '../features/groups/groups-console.controller.js';
import { ConsoleOverviewController } from './console/overview.controller.js';
import { ConsoleUserController } from './console/user.controller.js';
import { ConsoleUsersController } from './console/users.controller.js';
import { OpenApiController } from './openapi/openapi.controller.js';
import { SignedInPages } from '../login/account/signed-in-pages.js';
import { RegistrationController } from './registration/registration.controller.js';
import { Sweeper } from './upkeep/sweeper.js';
import { Upgrade } from './upkeep/upgrade.js';
import { ConsoleImportController } from '../features/import/import.controller.js';

/** The admin API, the console, the account page, registration and upkeep. */
@Module({
  imports: [ChangeFeedModule, DirectoryModule, TokensModule, SignInModule, AdminModule],
  controllers: [
    RegistrationController,
    AccountController,
    AdminUsersController,
    AdminGroupsController,
    AdminClientsController,
    AdminAccessController,
    AdminServerController,
    ConsoleOverviewController,
    ConsoleUsersController,
    ConsoleUserController,
    ConsoleImportController,
    ConsoleGroupsController,
    ConsoleClientsController,
    OpenApiController,
  ],
  providers: [
    SignedInPages,
    ConsoleViews,
    AccountView,
    SecuritySection,
    OwnData,
    ApprovalCleaner,
    Sweeper,
    Upgrade,
  ],
  exports: [Upgrade],
})
export class ManageModule {}
