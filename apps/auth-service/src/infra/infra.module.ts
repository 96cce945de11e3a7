import { Metrics } from '@nest-uaa/platform';
import { type DynamicModule, Module, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { Database } from './database/database.js';
import { AuditTrail } from './events/audit-trail.js';
import { ChangeFeed } from './events/change-feed.js';
import { ChangeLog } from './events/change-log.js';
import { EventSweeps } from './events/event-sweeps.js';
import { EventStore } from './events/event.store.js';
import { ReplicaNotices } from './events/replica-notices.js';
import { Network } from './fetching/network.js';
import { PublicFetcher } from './fetching/public-fetcher.js';
import { PublicUrls } from './http/public-urls.js';
import { Postman } from './mail/postman.js';
import { Implementations } from './nest/implementations.js';
import { OutboxWorker } from './outbox/outbox-worker.js';
import { Outbox } from './outbox/outbox.js';
import { CounterStore } from './rate-limits/counter.store.js';
import { SourceLimits } from './rate-limits/source-limits.js';
import { Throttle } from './rate-limits/throttle.js';
import { DataKeyStore } from './secrets/data-key.store.js';
import { PasswordHasher } from './secrets/password-hasher.js';
import { SealedKeys } from './secrets/sealed-keys.js';
import { UsedOnceStore } from './secrets/used-once.store.js';
import { Vault } from './secrets/vault.js';
import { SharedClock } from './time/shared-clock.js';
import { EditFinder } from './watch/edit-finder.js';
import { Freshness } from './watch/freshness.js';
import { Watches } from './watch/watches.js';

/** What every layer needs. It knows no user, and nothing of OAuth. */
@Module({})
export class InfraModule implements OnApplicationShutdown {
  constructor(
    private readonly database: Database,
    feed: ChangeFeed,
    metrics: Metrics,
  ) {
    const lags = metrics.seconds('uaa_event_lag_seconds', 'From writing a change to this replica reading it');
    feed.lags.subscribe((lagMs) => lags?.observe(lagMs / 1000));
  }

  static forRoot(settings: readonly Provider[], database: Database, network = new Network()): DynamicModule {
    const providers = [
      ...settings,
      { provide: Database, useValue: database },
      { provide: Network, useValue: network },
      // First, because the others may need these as they start.
      Implementations,
      SharedClock,
      AuditTrail,
      ChangeFeed,
      ChangeLog,
      EventStore,
      EventSweeps,
      ReplicaNotices,
      PublicFetcher,
      PublicUrls,
      Postman,
      Outbox,
      OutboxWorker,
      CounterStore,
      SourceLimits,
      Throttle,
      PasswordHasher,
      DataKeyStore,
      SealedKeys,
      UsedOnceStore,
      Vault,
      EditFinder,
      Freshness,
      Watches,
    ];
    return { module: InfraModule, global: true, imports: [DiscoveryModule], providers, exports: providers };
  }

  onApplicationShutdown(): Promise<void> {
    return this.database.close();
  }
}
