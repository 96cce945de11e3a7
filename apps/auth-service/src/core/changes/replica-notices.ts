import { redisOptions, Repeater } from '@nest-uaa/platform';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { ClientRedis, ServerRedis } from '@nestjs/microservices';
import type { CoreSettings } from '../settings/core-settings.js';
import { InjectSettings } from '../settings/inject-settings.js';
import { ChangeFeed } from './change-feed.js';
import { ChangeLog } from './change-log.js';

const CHANNEL = 'nest-uaa.changes';
const CONNECT_INTERVAL_MS = 2000;

/** With Redis, replicas tell each other to look at the event table now. A notice holds nothing, so losing it loses nothing. */
@Injectable()
export class ReplicaNotices implements OnModuleInit, OnModuleDestroy {
  /** Nest reconnects by itself only once a first connection has succeeded. */
  private readonly connector = new Repeater('Redis', CONNECT_INTERVAL_MS, () => this.connect());
  private link: { listener: ServerRedis; sender: ClientRedis } | undefined;

  constructor(
    @InjectSettings() private readonly settings: CoreSettings,
    private readonly feed: ChangeFeed,
    private readonly log: ChangeLog,
  ) {}

  onModuleInit(): void {
    if (this.settings.redisUrl === undefined) return;
    this.log.committed.subscribe(() =>
      this.link?.sender.emit(CHANNEL, {}).subscribe({ error: () => undefined }),
    );
    this.connector.start();
    this.connector.wake();
  }

  async onModuleDestroy(): Promise<void> {
    await this.connector.stop();
    await Promise.all([this.link?.listener.close(), this.link?.sender.close()]);
  }

  private async connect(): Promise<void> {
    if (this.link || this.settings.redisUrl === undefined) return;
    const { ClientRedis, ServerRedis } = await import('@nestjs/microservices');
    const options = { ...redisOptions(this.settings.redisUrl), retryAttempts: Infinity, retryDelay: 1000 };
    const [listener, sender] = [new ServerRedis(options), new ClientRedis(options)];
    listener.addHandler(
      CHANNEL,
      () => {
        this.feed.wake();
        return Promise.resolve();
      },
      true,
    );
    try {
      await new Promise<void>((resolve, reject) => {
        void listener.listen((error) => (error instanceof Error ? reject(error) : resolve()));
      });
      await sender.connect();
      this.link = { listener, sender };
    } catch (error) {
      await Promise.all([listener.close(), sender.close()]);
      throw new Error('Redis cannot be reached, so replicas hear of changes a little later', {
        cause: error,
      });
    }
  }
}
