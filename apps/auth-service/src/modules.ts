import { type DynamicModule, Module, type Type } from '@nestjs/common';
import { AdminModule } from './admin/admin.module.js';
import { FEATURES } from './features/index.js';
import { IdentityModule } from './identity/identity.module.js';
import { roleSourcesOf } from './identity/users/user-tables.js';
import { Database } from './infra/database/database.js';
import { Network } from './infra/fetching/network.js';
import { InfraModule } from './infra/infra.module.js';
import { settingsProvider } from './infra/settings/settings-class.js';
import { LoginModule } from './login/login.module.js';
import { OAuthModule } from './oauth/oauth.module.js';
import { type CoreSettings, SETTINGS_CLASSES } from './settings.js';
import type { Extension } from './tokens/extension/extension.js';
import { ExtensionModule } from './tokens/extension/extension.module.js';
import { TokensModule } from './tokens/tokens.module.js';

/** It exports nothing, so no class of the core can ask for a feature's. */
@Module({ providers: FEATURES.flatMap((feature) => feature.providers ?? []) })
class FeaturesModule {
  static forRoot(settings: object): DynamicModule {
    const routed = FEATURES.filter((feature) => feature.hasRoutes?.(settings as never) ?? true);
    return { module: FeaturesModule, controllers: routed.flatMap((feature) => feature.controllers ?? []) };
  }
}

/** What the server and the command share: the layers in their order, and then the features. */
export function modulesOf(
  settings: CoreSettings,
  database: Database,
  extension: Extension,
  network?: Network,
): (DynamicModule | Type)[] {
  const settingsProviders = SETTINGS_CLASSES.map((each) => settingsProvider(each, settings));
  return [
    InfraModule.forRoot(settingsProviders, database, network),
    IdentityModule.forRoot(roleSourcesOf(FEATURES, settings)),
    ExtensionModule.forRoot(extension),
    TokensModule,
    LoginModule,
    OAuthModule,
    AdminModule,
    FeaturesModule.forRoot(settings),
  ];
}
