import { RedisOutage } from '@nest-uaa/platform';
import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { Database } from '../../../infra/database/database.js';
import { databaseTime } from '../../../infra/database/sql/sql.js';
import type { Sighting, SpringStore } from '../formats/spring-store.js';
import type { SpringBlobs, SpringKind, SpringToken } from '../formats/spring-token.js';
import { SpringIndexStore } from '../jdbc/spring-index.store.js';
import { SpringSettings } from '../settings/spring.settings.js';
import { RedisIndex } from './redis-index.js';
import { SpringRedis } from './spring-redis.js';

/** The tokens of Spring's `RedisTokenStore`. Without its address, there are none. */
@Injectable()
export class RedisTokens implements SpringStore, OnModuleDestroy {
  private readonly outage = new RedisOutage(new Logger('Spring'), "Spring's tokens get 503");
  private readonly redis: SpringRedis | undefined;
  private readonly index: RedisIndex | undefined;

  constructor(settings: SpringSettings, database: Database, index: SpringIndexStore) {
    this.redis = SpringRedis.of(settings);
    this.index = this.redis && new RedisIndex(this.redis, index, () => databaseTime(database));
  }

  startIndexing(): void {
    this.index?.start();
  }

  onModuleDestroy(): void {
    this.index?.stop();
    this.redis?.close();
  }

  has(): boolean {
    return this.redis !== undefined;
  }

  async find(kind: SpringKind, value: string): Promise<Sighting | undefined> {
    const blobs = await this.ask((redis) => redis.blobsOf(kind, value));
    if (!blobs || !this.index) return undefined;
    return {
      blobs,
      label: 'in Redis',
      issuedAfter: await this.index.issuedAfter(value),
      place: { isInRedis: true },
    };
  }

  accessBeside(_refresh: SpringToken, value: string): Promise<SpringBlobs | undefined> {
    return this.ask(async (redis) => {
      const access = await redis.accessTokenOf(value);
      return access === undefined ? undefined : redis.blobsOf('access', access);
    });
  }

  contains(kind: SpringKind, value: string): Promise<boolean | undefined> {
    return this.ask((redis) => redis.contains(kind, value));
  }

  private async ask<Result>(work: (redis: SpringRedis) => Promise<Result>): Promise<Result | undefined> {
    if (!this.redis) return undefined;
    try {
      const result = await work(this.redis);
      this.outage.end();
      return result;
    } catch (error) {
      this.outage.note(error);
      throw temporarilyUnavailable("Spring's token store cannot answer right now", error);
    }
  }
}
