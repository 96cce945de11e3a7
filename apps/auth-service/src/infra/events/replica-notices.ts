import { isRedisRefusal, redisOptions, type RedisOptions, RedisOutage, Repeater } from '@nest-uaa/platform';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import type { ClientRedis, ServerRedis } from '@nestjs/microservices';
import type { Redis } from 'ioredis';
import { Implements } from '../nest/implementations.js';
import { ServerTask } from '../nest/server-task.js';
import { EventSettings } from '../settings/infra-settings.js';
import { ChangeFeed } from './change-feed.js';
import { ChangeLog } from './change-log.js';

const CHANNEL = 'nest-uaa.changes';
const CHECK_INTERVAL_MS = 1000;
const CONSEQUENCE = 'replicas may hear of changes a little later';

interface Link {
  readonly listener: ServerRedis;
  readonly sender: ClientRedis;
}

/** With Redis, replicas tell each other to look at the event table now. A lost notice only delays that until the next poll. */
@Injectable()
@Implements(ServerTask)
export class ReplicaNotices implements OnModuleDestroy {
  private readonly checker = new Repeater('Redis', CHECK_INTERVAL_MS, () => this.keepLinked());
  private readonly outage = new RedisOutage(new Logger('Redis'), CONSEQUENCE);
  /** This is logged apart from the outage, because a working link may still be forbidden to publish. */
  private readonly refusal = new RedisOutage(new Logger('Redis'), CONSEQUENCE);
  private link: Link | undefined;

  constructor(
    private readonly settings: EventSettings,
    private readonly feed: ChangeFeed,
    private readonly log: ChangeLog,
  ) {}

  start(): void {
    if (this.settings.redisUrl === undefined) return;
    this.log.committed.subscribe(() =>
      this.link?.sender.emit(CHANNEL, {}).subscribe({
        complete: () => this.refusal.end(),
        error: (error: unknown) => isRedisRefusal(error) && this.refusal.note(error),
      }),
    );
    this.checker.start();
    this.checker.wake();
  }

  async onModuleDestroy(): Promise<void> {
    await this.checker.stop();
    await this.replaceLink(undefined);
  }

  /** Nest's own reconnecting would hide the cause, and would never leave a demoted Redis. */
  private async keepLinked(): Promise<void> {
    const { redisUrl, redisPassword } = this.settings;
    if (redisUrl === undefined) return;
    if (this.link && (await this.isSound(this.link))) return;
    try {
      // The link is kept even on a demoted Redis, which still passes notices among those connected to it.
      await this.replaceLink(await open(redisOptions(redisUrl, redisPassword), () => this.feed.wake()));
    } catch (error) {
      this.outage.note(error);
      await this.replaceLink(undefined);
    }
  }

  private async isSound(link: Link): Promise<boolean> {
    try {
      await assertSound(link);
      this.outage.end();
      return true;
    } catch (error) {
      this.outage.note(error);
      return false;
    }
  }

  private async replaceLink(link: Link | undefined): Promise<void> {
    const previous = this.link;
    this.link = link;
    if (previous) await close(previous);
  }
}

/** A cluster passes a notice to all its nodes, so any one of them will do. */
async function open(address: RedisOptions, onNotice: () => void): Promise<Link> {
  const { ClientRedis, ServerRedis } = await import('@nestjs/microservices');
  // Channels belong to no database, and work while Redis loads its data.
  const options = { ...address, db: 0, enableReadyCheck: false, retryAttempts: 0 };
  const link = { listener: new ServerRedis(options), sender: new ClientRedis(options) };
  link.listener.addHandler(
    CHANNEL,
    () => {
      onNotice();
      return Promise.resolve();
    },
    true,
  );
  // The rejection says only that the connection closed.
  let cause: unknown;
  link.listener.on('error', (...details: unknown[]) => (cause ??= details.at(-1)));
  try {
    await new Promise<void>((resolve, reject) => {
      void link.listener.listen((error) => (error instanceof Error ? reject(error) : resolve()));
    });
    await link.sender.connect();
    return link;
  } catch (error) {
    const failure = cause ?? error;
    await close(link);
    throw failure;
  }
}

async function close({ listener, sender }: Link): Promise<void> {
  await Promise.all([listener.close(), sender.close()]);
}

/** A demoted Redis takes notices without complaint, but passes none to its successor. */
async function assertSound({ listener, sender }: Link): Promise<void> {
  const [, subscriber] = listener.unwrap<[Redis, Redis]>();
  if (subscriber.status !== 'ready') throw new Error('The connection closed');
  const [publisher] = sender.unwrap<[Redis, Redis]>();
  // Any user may say HELLO. Where a command is unknown or forbidden, the refusal still shows that the connection lives.
  const unlessRefusal = (error: unknown): undefined => {
    if (!isRedisRefusal(error)) throw error;
  };
  const [greeting] = await Promise.all([
    publisher.hello().catch(unlessRefusal),
    subscriber.ping().catch(unlessRefusal),
  ]);
  if (greeting?.includes('replica') && !greeting.includes('cluster'))
    throw new Error('READONLY The address leads to a replica, not to the primary');
}
