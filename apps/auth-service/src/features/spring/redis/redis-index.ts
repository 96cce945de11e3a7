import { Repeater } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import { sha256 } from '../../../infra/secrets/digest.js';
import { springTokenId } from '../formats/spring-token.js';
import type { SpringIndexStore } from '../jdbc/spring-index.store.js';
import type { SpringRedis } from './spring-redis.js';

const WATCH_INTERVAL_MS = 2000;
/** After a pass, Redis and the database get this many times as long to rest. */
const REST_AFTER_PASS = 30;

/**
 * Notes which tokens are in Spring's Redis. A token has no time of issue, so only this can prove that one came after its
 * user was signed out here.
 */
export class RedisIndex {
  private readonly logger = new Logger('Spring');
  private readonly watcher = new Repeater('Spring', WATCH_INTERVAL_MS, () => this.watch());
  private nextPassAt = 0;
  private hasReported = false;

  constructor(
    private readonly redis: SpringRedis,
    private readonly index: SpringIndexStore,
    private readonly databaseTime: () => Promise<number>,
  ) {}

  start(): void {
    this.watcher.start();
    this.watcher.wake();
  }

  stop(): void {
    void this.watcher.stop();
  }

  /** The token is known not to have existed at this time. */
  async issuedAfter(value: string): Promise<number> {
    // The pass is read first, or one that ends in between would make a token that it has just found look newer than the pass.
    const passedAt = await this.passedAt();
    const id = springTokenId(value);
    return (await this.index.find('redis', [id])).get(id)?.issued_after ?? passedAt;
  }

  /** A pass over another Redis or prefix proves nothing. */
  private async passedAt(): Promise<number> {
    const pass = await this.index.lastPass('redis');
    return pass?.table_version === sha256(this.redis.name) ? pass.started_at : 0;
  }

  private async watch(): Promise<void> {
    if (performance.now() < this.nextPassAt) return;
    try {
      const began = performance.now();
      await this.pass();
      this.nextPassAt = performance.now() + (performance.now() - began) * REST_AFTER_PASS;
    } catch (error) {
      if (!this.watcher.stopped) throw new Error("Spring's Redis cannot be indexed", { cause: error });
    }
  }

  private async pass(): Promise<void> {
    const [passedAt, startedAt] = [await this.passedAt(), await this.databaseTime()];
    let count = 0;
    for await (const tokens of this.redis.tokens()) {
      count += tokens.length;
      const ids = [...new Set(tokens.map(({ value }) => springTokenId(value)))];
      const known = await this.index.find('redis', ids);
      const added = ids.filter((id) => !known.has(id));
      await this.index.add(
        'redis',
        added.map((id) => ({ token_id: id, row_key: null, issued_after: passedAt })),
      );
    }
    // An empty Redis may be one that is about to be restored, and its old tokens would then pass for new ones.
    if (count > 0)
      await this.index.recordPass('redis', { table_version: sha256(this.redis.name), started_at: startedAt });
    if (this.hasReported) return;
    this.hasReported = true;
    if (count > 0) this.logger.log(`Indexed all ${count} tokens in Spring's Redis`);
    else this.logger.warn(await whyNoTokens(this.redis));
  }
}

export async function whyNoTokens(redis: SpringRedis): Promise<string> {
  const prefix = await redis.anyPrefix();
  const remedy =
    prefix === undefined || prefix === redis.prefix
      ? 'check the address and the database number in UAA_SPRING_REDIS_URL'
      : `it has some under another, so set UAA_SPRING_REDIS_PREFIX=${JSON.stringify(prefix)}`;
  return `Spring's Redis has no tokens under the prefix ${JSON.stringify(redis.prefix)}; ${remedy}`;
}
