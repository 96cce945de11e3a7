import { Metrics } from '@nest-uaa/platform';
import { Module } from '@nestjs/common';
import { ChangeFeed } from './change-feed.js';
import { ReplicaNotices } from './replica-notices.js';

/** Following changes is work in the background, which the server does and the command does not. */
@Module({ providers: [ChangeFeed, ReplicaNotices], exports: [ChangeFeed] })
export class ChangeFeedModule {
  constructor(feed: ChangeFeed, metrics: Metrics) {
    const lags = metrics.seconds('uaa_event_lag_seconds', 'From writing a change to this replica reading it');
    feed.lags.subscribe((lagMs) => lags?.observe(lagMs / 1000));
  }
}
