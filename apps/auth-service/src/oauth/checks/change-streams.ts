import type { ServerResponse } from 'node:http';
import { Repeater } from '@nest-uaa/platform';
import { HEARTBEAT_MS, OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ChangeFeed } from '../../core/changes/change-feed.js';

const MAX_STREAMS = 10_000;
/** A reader this far behind is cut off; it starts afresh when it reconnects. */
const MAX_BACKLOG_BYTES = 1024 * 1024;

/** The open streams to resource servers, as server-sent events. */
@Injectable()
export class ChangeStreams implements OnModuleInit, OnModuleDestroy {
  /** With each, a check that its client may still listen. */
  private readonly streams = new Map<ServerResponse, () => Promise<unknown>>();
  private readonly heartbeat = new Repeater('Changes', HEARTBEAT_MS, () => this.beat());

  constructor(private readonly feed: ChangeFeed) {}

  get count(): number {
    return this.streams.size;
  }

  onModuleInit(): void {
    this.feed.changes.subscribe((tags) => {
      if (this.count > 0) this.send(`event: change\ndata: ${tags.join(' ')}\n\n`);
    });
    this.heartbeat.start();
  }

  async onModuleDestroy(): Promise<void> {
    await this.heartbeat.stop();
    for (const response of this.streams.keys()) this.close(response);
  }

  open(reply: FastifyReply, assertStillAllowed: () => Promise<unknown>): void {
    if (this.heartbeat.stopped || !this.feed.isCurrent || this.count >= MAX_STREAMS) {
      throw temporarilyUnavailable('Changes cannot be followed here right now');
    }
    const response = reply.hijack().raw;
    if (response.destroyed) return;
    // x-accel-buffering keeps nginx from holding events back.
    response.writeHead(200, {
      'content-type': 'text/event-stream',
      'cache-control': 'no-store, no-transform',
      'x-accel-buffering': 'no',
    });
    response.write('event: ready\ndata: 1\n\n');
    this.streams.set(response, assertStillAllowed);
    response.on('close', () => this.streams.delete(response));
  }

  /** A heartbeat promises that nothing was missed, so there is none while this replica is itself behind. */
  private beat(): void {
    if (this.feed.isCurrent) this.send(':\n\n');
    for (const [response, assertStillAllowed] of this.streams) {
      assertStillAllowed().catch((error: unknown) => {
        if (error instanceof OAuthError && error.status < 500) this.close(response);
      });
    }
  }

  private send(text: string): void {
    for (const response of this.streams.keys()) {
      if (response.writableLength > MAX_BACKLOG_BYTES) response.destroy();
      else response.write(text);
    }
  }

  private close(response: ServerResponse): void {
    this.streams.delete(response);
    response.end();
  }
}
