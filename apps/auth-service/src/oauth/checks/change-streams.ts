import { Repeater } from '@nest-uaa/platform';
import {
  type Following,
  HEARTBEAT_MS,
  LEASE_MS,
  OAuthError,
  temporarilyUnavailable,
} from '@nest-uaa/protocol';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ChangeFeed } from '../../infra/events/change-feed.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { ServerSettings } from '../../infra/settings/infra-settings.js';
import { Freshness } from '../../infra/watch/freshness.js';
import { Epoch } from './epoch.js';
import { Follower } from './follower.js';

const MAX_STREAMS = 10_000;
const MAX_REPLAYED_EVENTS = 20_000;
const BEAT_MS = HEARTBEAT_MS / 2;
const POSITION = /^([\w-]+)\.(\d{1,15})\.(\d{1,15})\.(\d{1,15})$/;

interface Stream {
  readonly assertStillAllowed: () => Promise<unknown>;
  /** When its request arrived. */
  readonly arrivedAt: number;
}

/** The open streams to resource servers, as server-sent events. */
@Injectable()
@Implements(ServerTask)
export class ChangeStreams implements OnModuleDestroy {
  readonly epoch: string;
  private readonly streams = new Map<Follower, Stream>();
  private readonly heartbeat = new Repeater('Changes', BEAT_MS, () => this.beat());
  private readonly readmission = new Repeater('Changes', LEASE_MS, () => this.readmit());

  constructor(
    private readonly settings: ServerSettings,
    private readonly feed: ChangeFeed,
    private readonly freshness: Freshness,
    epoch: Epoch,
  ) {
    this.epoch = epoch.value;
  }

  get count(): number {
    return this.streams.size;
  }

  start(): void {
    this.feed.changes.subscribe((tags) => {
      for (const follower of this.streams.keys()) follower.add(tags);
    });
    this.heartbeat.start();
    this.readmission.start();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.heartbeat.stop(), this.readmission.stop()]);
    for (const follower of this.streams.keys()) this.close(follower);
  }

  async open(
    reply: FastifyReply,
    following: Following,
    arrivedAt: number,
    assertStillAllowed: Stream['assertStillAllowed'],
  ): Promise<void> {
    if (this.heartbeat.stopped || !this.feed.isCurrent || this.count >= MAX_STREAMS)
      throw temporarilyUnavailable('Changes cannot be followed here right now');
    if (reply.raw.destroyed) return;
    const follower = new Follower(reply.raw, following.audience);
    // It joins before the replay is read, so that no change falls between the two.
    this.streams.set(follower, { assertStillAllowed, arrivedAt });
    reply.raw.on('close', () => this.streams.delete(follower));
    const missed = await this.missedSince(following.position).catch((error: unknown) => {
      this.streams.delete(follower);
      throw error;
    });
    reply.hijack();
    if (!this.streams.has(follower)) return;
    for (const tags of missed ?? []) follower.add(tags);
    follower.start({
      resumes: missed !== undefined,
      epoch: this.epoch,
      maxBodyBytes: this.settings.bodyLimitBytes,
    });
    this.beat(follower);
  }

  private async missedSince(position = ''): Promise<string[][] | undefined> {
    const [, epoch, ...numbers] = POSITION.exec(position) ?? [];
    const [lastId = 0, lastWrittenAt = 0, completeTo = 0] = numbers.map(Number);
    return epoch === this.epoch
      ? this.feed.since({ lastId, lastWrittenAt, completeTo }, MAX_REPLAYED_EVENTS)
      : undefined;
  }

  /** No heartbeat is sent while this replica is itself behind. */
  private beat(only?: Follower): void {
    if (!this.feed.isCurrent) return;
    const { lastId, lastWrittenAt, completeTo } = this.feed.position;
    const position = [this.epoch, lastId, lastWrittenAt, completeTo].join('.');
    for (const [follower, { arrivedAt }] of this.streams) {
      if (only && follower !== only) continue;
      follower.beat({
        atMs: Math.floor(performance.now() - arrivedAt),
        validMs: Math.floor(this.freshness.validMs()),
        position,
      });
    }
  }

  private readmit(): void {
    for (const [follower, { assertStillAllowed }] of this.streams) {
      assertStillAllowed().catch((error: unknown) => {
        if (error instanceof OAuthError && error.status < 500) this.close(follower);
      });
    }
  }

  private close(follower: Follower): void {
    this.streams.delete(follower);
    follower.end();
  }
}
