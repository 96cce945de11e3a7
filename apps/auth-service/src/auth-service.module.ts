import { DiscoveryModule } from '@nest-uaa/discovery';
import { discoveryOptions, Metrics } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { ResourceServerModule } from '@nest-uaa/resource-server';
import { type DynamicModule, Module, type OnModuleInit } from '@nestjs/common';
import { ChangeFeed } from './core/changes/change-feed.js';
import { CoreModule } from './core/core.module.js';
import type { Database } from './core/database/database.js';
import { PublicUrls } from './core/http/public-urls.js';
import { UsedOnceStore } from './core/secrets/used-once.store.js';
import { ClientsModule } from './directory/clients/clients.module.js';
import { UsersModule } from './directory/users/users.module.js';
import { AccountController } from './manage/account/account.controller.js';
import { AdminModule } from './manage/admin/admin.module.js';
import { AdminAccessController } from './manage/api/access.controller.js';
import { AdminClientsController } from './manage/api/clients.controller.js';
import { AdminServerController } from './manage/api/server.controller.js';
import { AdminUsersController } from './manage/api/users.controller.js';
import { ConsoleClientsController } from './manage/console/clients.controller.js';
import { ConsoleViews } from './manage/console/console-views.js';
import { ConsoleOverviewController } from './manage/console/overview.controller.js';
import { ConsoleUsersController } from './manage/console/users.controller.js';
import { OpenApiController } from './manage/openapi/openapi.controller.js';
import { SignedInPages } from './manage/pages/signed-in-pages.js';
import { RegistrationController } from './manage/registration/registration.controller.js';
import { Sweeper } from './manage/upkeep/sweeper.js';
import { AuthorizeController } from './oauth/authorize/authorize.controller.js';
import { AuthorizeModule } from './oauth/authorize/authorize.module.js';
import { CheckAnswers } from './oauth/checks/check-answers.js';
import { ChecksModule } from './oauth/checks/checks.module.js';
import { CurrentUserController } from './oauth/checks/current-user.controller.js';
import { DeviceAuthorizationController } from './oauth/device/device-authorization.controller.js';
import { DevicePageController } from './oauth/device/device-page.controller.js';
import { GrantsModule } from './oauth/grants/grants.module.js';
import { TokenController } from './oauth/grants/token.controller.js';
import { Cors } from './oauth/http/cors.js';
import { KeysController } from './oauth/openid/keys.controller.js';
import { LogoutController } from './oauth/openid/logout.controller.js';
import { MetadataController } from './oauth/openid/metadata.controller.js';
import { UserinfoController } from './oauth/openid/userinfo.controller.js';
import { RevokeController } from './oauth/revocation/revoke.controller.js';
import type { AuthSettings } from './settings.js';
import { LoginController } from './sign-in/login/login.controller.js';
import { AssetsController } from './sign-in/pages/assets.controller.js';
import { Pages } from './sign-in/pages/pages.js';
import { SessionsModule } from './sign-in/sessions/sessions.module.js';
import { SpringTokens } from './spring/adoption/spring-tokens.js';
import type { Extension } from './tokens/extension/extension.js';
import { GeneratedKeys } from './tokens/keys/generated-keys.js';
import { KeysModule } from './tokens/keys/keys.module.js';
import { LocalTokenValidator } from './tokens/reading/local-token.validator.js';
import { TokensModule } from './tokens/tokens.module.js';

/** The server. Feature modules hold no routes, so that the command line can use them without it. */
@Module({
  imports: [
    ClientsModule,
    UsersModule,
    KeysModule,
    TokensModule,
    GrantsModule,
    SessionsModule,
    AuthorizeModule,
    ChecksModule,
    AdminModule,
  ],
  controllers: [
    TokenController,

    RevokeController,
    CurrentUserController,
    RegistrationController,
    KeysController,
    MetadataController,
    UserinfoController,
    AuthorizeController,
    LoginController,
    LogoutController,
    DeviceAuthorizationController,
    DevicePageController,
    AssetsController,
    AccountController,
    AdminUsersController,
    AdminClientsController,
    AdminAccessController,
    AdminServerController,
    ConsoleOverviewController,
    ConsoleUsersController,
    ConsoleClientsController,
    OpenApiController,
  ],
  providers: [Cors, Pages, SignedInPages, ConsoleViews, Sweeper],
})
export class AuthServiceModule implements OnModuleInit {
  constructor(
    private readonly keys: GeneratedKeys,
    private readonly spring: SpringTokens,
    metrics: Metrics,
    answers: CheckAnswers,
    feed: ChangeFeed,
  ) {
    metrics.watchCache(() => answers.counts);
    const lags = metrics.seconds('uaa_event_lag_seconds', 'From writing a change to this replica reading it');
    feed.lags.subscribe((lagMs) => lags?.observe(lagMs / 1000));
  }

  async onModuleInit(): Promise<void> {
    await this.keys.checkAndSeal();
    this.spring.startIndexing();
  }
  static forRoot(settings: AuthSettings, database: Database, extension: Extension): DynamicModule {
    return {
      module: AuthServiceModule,
      imports: [
        CoreModule.forRoot(settings, database, extension),
        ResourceServerModule.forRootAsync({
          imports: [TokensModule],
          inject: [LocalTokenValidator, UsedOnceStore, Clock, PublicUrls],
          useFactory: (
            validation: LocalTokenValidator,
            replayStore: UsedOnceStore,
            clock: Clock,
            urls: PublicUrls,
          ) => ({
            validation,
            replayStore,
            clock,
            realm: settings.resourceId,
            publicUrl: (path) => urls.issuer + path.slice(settings.contextPath.length),
          }),
        }),
        DiscoveryModule.forRoot({
          serviceName: 'service-auth',
          ...discoveryOptions(settings),
          contextPath: settings.contextPath,
        }),
      ],
    };
  }
}
