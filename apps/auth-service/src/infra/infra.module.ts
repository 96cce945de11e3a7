import { type DynamicModule, Module, type OnApplicationShutdown } from '@nestjs/common';
import { AuditTrail } from './events/audit-trail.js';
import { ChangeLog } from './events/change-log.js';
import { EventStore } from './events/event.store.js';
import { Database } from './database/database.js';
import { Network } from './fetching/network.js';
import { PublicFetcher } from './fetching/public-fetcher.js';
import { PublicUrls } from './http/public-urls.js';
import { MailLimits } from './mail/mail-limits.js';
import { MailQueue } from './mail/mail-queue.js';
import { PasswordHasher } from './secrets/password-hasher.js';
import { SealedKeys } from './secrets/sealed-keys.js';
import { UsedOnceStore } from './secrets/used-once.store.js';
import { Vault } from './secrets/vault.js';
import type { CoreSettings } from './settings/core-settings.js';
import { AUTH_SETTINGS } from './settings/inject-settings.js';
import { CodeLimits } from '../features/second-factor/code-limits.js';
import { CounterStore } from './rate-limits/counter.store.js';
import { SourceLimits } from './rate-limits/source-limits.js';
import { Throttle } from './rate-limits/throttle.js';
import { SharedClock } from './time/shared-clock.js';
import { Watches } from './watch/watches.js';

/** What every wing needs. It knows nothing of OAuth. */
@Module({})
export class CoreModule implements OnApplicationShutdown {
  constructor(private readonly database: Database) {}

  static forRoot(settings: CoreSettings, database: Database, network = new Network()): DynamicModule {
    const providers = [
      { provide: AUTH_SETTINGS, useValue: settings },
      { provide: Database, useValue: database },
      { provide: Network, useValue: network },
      // First, because the others may need the time as they start.
      SharedClock,
      AuditTrail,
      CodeLimits,
      CounterStore,
      SourceLimits,
      Throttle,
      ChangeLog,
      EventStore,
      MailLimits,
      MailQueue,
      PasswordHasher,
      PublicFetcher,
      PublicUrls,
      SealedKeys,
      UsedOnceStore,
      Vault,
      Watches,
    ];
    return { module: CoreModule, global: true, providers, exports: providers };
  }

  onApplicationShutdown(): Promise<void> {
    return this.database.close();
  }
}
