import { DiscoveryModule } from '@nest-uaa/discovery';
import { discoveryOptions } from '@nest-uaa/platform';
import { type DynamicModule, Module, type OnModuleInit } from '@nestjs/common';
import { CoreModule } from './infra/infra.module.js';
import type { Database } from './infra/database/database.js';
import type { Network } from './infra/fetching/network.js';
import { DirectoryModule } from './identity/identity.module.js';
import { ManageModule } from './admin/admin.module.js';
import { Upgrade } from './admin/upkeep/upgrade.js';
import { OAuthModule } from './oauth/oauth.module.js';
import type { AuthSettings } from './settings.js';
import { SignInModule } from './login/login.module.js';
import { SpringTokens } from './features/spring/adoption/spring-tokens.js';
import { SpringModule } from './features/spring/spring.module.js';
import type { Extension } from './tokens/extension/extension.js';
import { ExtensionModule } from './tokens/extension/extension.module.js';
import { Vault } from './infra/secrets/vault.js';
import { GeneratedKeys } from './tokens/keys/generated-keys.js';
import { TokensModule } from './tokens/tokens.module.js';

/** The server. A wing may import only those before it in this list; docs/architecture.md says what each holds. */
@Module({})
export class AuthServiceModule implements OnModuleInit {
  constructor(
    private readonly upgrade: Upgrade,
    private readonly keys: GeneratedKeys,
    private readonly vault: Vault,
    private readonly spring: SpringTokens,
  ) {}

  static forRoot(
    settings: AuthSettings,
    database: Database,
    extension: Extension,
    network?: Network,
  ): DynamicModule {
    return {
      module: AuthServiceModule,
      imports: [
        CoreModule.forRoot(settings, database, network),
        DirectoryModule,
        TokensModule,
        SignInModule,
        OAuthModule,
        SpringModule,
        ManageModule,
        ExtensionModule.forRoot(extension),
        DiscoveryModule.forRoot({
          serviceName: 'service-auth',
          ...discoveryOptions(settings),
          contextPath: settings.contextPath,
        }),
      ],
    };
  }

  /** Not in the wings, because the command opens those too and must start nothing. */
  async onModuleInit(): Promise<void> {
    await this.upgrade.finish();
    // A wrong secret stops the start rather than the first login.
    await this.vault.open();
    await this.keys.openAll();
    await this.spring.start();
  }
}
