import { DiscoveryModule } from '@nest-uaa/discovery';
import { discoveryOptions } from '@nest-uaa/platform';
import { type DynamicModule, Module, type OnModuleInit } from '@nestjs/common';
import { Upgrade } from './admin/upkeep/upgrade.js';
import { Database } from './infra/database/database.js';
import { Network } from './infra/fetching/network.js';
import { Implementations } from './infra/nest/implementations.js';
import { ServerTask } from './infra/nest/server-task.js';
import { Vault } from './infra/secrets/vault.js';
import { modulesOf } from './modules.js';
import { OwnGuardModule } from './oauth/own-guard.module.js';
import type { CoreSettings } from './settings.js';
import type { Extension } from './tokens/extension/extension.js';
import { GeneratedKeys } from './tokens/keys/generated-keys.js';

/** The server. */
@Module({})
export class AuthServiceModule implements OnModuleInit {
  constructor(
    private readonly upgrade: Upgrade,
    private readonly keys: GeneratedKeys,
    private readonly vault: Vault,
    private readonly implementations: Implementations,
  ) {}

  static forRoot(
    settings: CoreSettings,
    database: Database,
    extension: Extension,
    network?: Network,
  ): DynamicModule {
    return {
      module: AuthServiceModule,
      imports: [
        ...modulesOf(settings, database, extension, network),
        OwnGuardModule,
        DiscoveryModule.forRoot({
          serviceName: 'service-auth',
          ...discoveryOptions(settings),
          contextPath: settings.contextPath,
        }),
      ],
    };
  }

  async onModuleInit(): Promise<void> {
    await this.upgrade.finish();
    // A wrong secret stops the start rather than the first login.
    await this.vault.open();
    await this.keys.openAll();
    for (const task of this.implementations.of(ServerTask)) await task.start();
  }
}
