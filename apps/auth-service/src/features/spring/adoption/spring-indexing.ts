import { Injectable, Logger } from '@nestjs/common';
import { Implements } from '../../../infra/nest/implementations.js';
import { ServerTask } from '../../../infra/nest/server-task.js';
import { KeySettings } from '../../../tokens/settings/token-settings.js';
import { JdbcTokens } from '../jdbc/jdbc-tokens.js';
import { RedisTokens } from '../redis/redis-tokens.js';
import { namesSpringsTokens, SpringSettings } from '../settings/spring.settings.js';
import { AdoptionStore } from './adoption.store.js';

/** Only the server keeps the indexes of Spring's tokens up to date. The command just reads them. */
@Injectable()
@Implements(ServerTask)
export class SpringIndexing {
  constructor(
    private readonly settings: SpringSettings,
    private readonly keySettings: KeySettings,
    private readonly jdbc: JdbcTokens,
    private readonly redis: RedisTokens,
    private readonly adoptions: AdoptionStore,
  ) {}

  async start(): Promise<void> {
    this.jdbc.startIndexing();
    this.redis.startIndexing();
    const hasSource = this.jdbc.has('access') || namesSpringsTokens(this.settings, this.keySettings);
    if (!hasSource && (await this.adoptions.isTakeover()))
      new Logger('Spring').warn(
        "This was Spring's database, and no setting says where its tokens are, so none of them works; see nest-uaa doctor",
      );
  }
}
