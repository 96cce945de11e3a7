import { isRedisRefusal, redisOptions, type RedisOptions } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import type { Cluster, Redis } from 'ioredis';
import { MAX_BLOB_BYTES } from '../formats/java-stream.js';
import type { SpringBlobs, SpringKind } from '../formats/spring-token.js';
import type { SpringSettings } from '../settings/spring.settings.js';

const RECONNECT_MS = 250;
const KEYS_A_STEP = 1000;
const AUTHENTICATION = { access: 'auth', refresh: 'refresh_auth' };

type Client = Redis | Cluster;

/** Reads the keys of Spring's `RedisTokenStore`, and never writes. Those keys contain tokens, so no error may name one. */
export class SpringRedis {
  private client: Promise<Client> | undefined;
  private failure: { error: Error; at: number } | undefined;
  private isClosed = false;

  private constructor(
    private readonly options: RedisOptions,
    readonly prefix: string,
  ) {}

  static of({
    springRedisUrl,
    springRedisPassword,
    springRedisPrefix = '',
  }: SpringSettings): SpringRedis | undefined {
    return springRedisUrl === undefined
      ? undefined
      : new SpringRedis(redisOptions(springRedisUrl, springRedisPassword), springRedisPrefix);
  }

  /** Says which keys these are, without credentials. */
  get name(): string {
    const { host, port, db } = this.options;
    return `${host}:${port}/${db} ${this.prefix}`;
  }

  async blobsOf(kind: SpringKind, value: string): Promise<SpringBlobs | undefined> {
    const [token, authentication] = await Promise.all([
      this.get(kind, value),
      this.get(AUTHENTICATION[kind], value),
    ]);
    return token && authentication && { token, authentication };
  }

  /** Spring needs both keys, so deleting either ends the token. */
  async contains(kind: SpringKind, value: string): Promise<boolean> {
    const counts = await this.use((client) =>
      Promise.all(
        [kind, AUTHENTICATION[kind]].map((part) => client.exists(`${this.prefix}${part}:${value}`)),
      ),
    );
    return !counts.includes(0);
  }

  async accessTokenOf(refreshValue: string): Promise<string | undefined> {
    return (await this.get('refresh_to_access', refreshValue))?.toString();
  }

  /** Every token that is there from the start of this pass to its end, some more than once. */
  async *tokens(): AsyncIterable<{ kind: SpringKind; value: string }[]> {
    for await (const keys of this.keysLike(`${this.prefix.replace(/[\\*?[\]]/g, '\\$&')}*`))
      yield keys.flatMap((key) => {
        const [, kind, value] = /^(access|refresh):(.+)$/s.exec(key.slice(this.prefix.length)) ?? [];
        return value === undefined ? [] : { kind: kind as SpringKind, value };
      });
  }

  /** The prefix under which this Redis has some of Spring's tokens. */
  async anyPrefix(): Promise<string | undefined> {
    for await (const [key] of this.keysLike('*auth_to_access:*'))
      if (key !== undefined) return key.slice(0, key.indexOf('auth_to_access:'));
    return undefined;
  }

  close(): void {
    this.isClosed = true;
    this.drop();
  }

  private async *keysLike(pattern: string): AsyncIterable<string[]> {
    const nodes = await this.use((client) =>
      Promise.resolve('nodes' in client ? client.nodes('master') : [client]),
    );
    for (const node of nodes) {
      let cursor = '0';
      do {
        const [next, keys] = await node
          .scan(cursor, 'MATCH', pattern, 'COUNT', KEYS_A_STEP)
          .catch((error: unknown) => {
            if (!isRedisRefusal(error)) this.drop();
            throw withoutKeys(error);
          });
        cursor = next;
        yield keys;
      } while (cursor !== '0');
    }
  }

  private async get(part: string, value: string): Promise<Buffer | undefined> {
    // One byte over the limit is enough to tell that a value is too large.
    const bytes = await this.use((client) =>
      client.getrangeBuffer(`${this.prefix}${part}:${value}`, 0, MAX_BLOB_BYTES).catch((error: unknown) => {
        // A key of the application's own, which only looks like a token's.
        if (isRedisRefusal(error) && error.message.startsWith('WRONGTYPE')) return undefined;
        throw error;
      }),
    );
    return bytes?.length ? bytes : undefined;
  }

  /** Any failure ends the connection, since after a failover only a new one finds the successor. */
  private async use<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    if (this.isClosed) throw new Error('The server is stopping');
    if (this.failure && performance.now() - this.failure.at < RECONNECT_MS) throw this.failure.error;
    if (this.client && (await this.client.catch(() => undefined))?.status === 'end') this.drop();
    const client = (this.client ??= connect(this.options));
    try {
      return await work(await client);
    } catch (error) {
      if (this.client === client) this.drop();
      this.failure = { error: withoutKeys(error), at: performance.now() };
      throw this.failure.error;
    }
  }

  private drop(): void {
    this.client?.then((client) => client.disconnect()).catch(() => undefined);
    this.client = undefined;
  }
}

async function connect({ db, ...address }: RedisOptions): Promise<Client> {
  const { Cluster, Redis } = await import('ioredis');
  // Its ready check would wait in silence while Redis loads its data, and its own SELECT may fail in silence.
  const options = { ...address, lazyConnect: true, retryStrategy: null, enableReadyCheck: false };
  const redis = await connected(new Redis(options));
  try {
    if (db !== 0) await redis.select(db);
    // Only a cluster refuses two keys at once. INFO would tell too, but is often forbidden.
    await redis.exists('a', 'b');
    return redis;
  } catch (error) {
    if (isRedisRefusal(error) && /^NOPERM.*key/.test(error.message)) return redis;
    redis.disconnect();
    if (!isRedisRefusal(error) || !error.message.startsWith('CROSSSLOT')) throw error;
  }
  const { host, port, username, password, tls, connectTimeout, commandTimeout } = address;
  const redisOptions = { username, password, tls, connectTimeout, commandTimeout };
  return connected(
    new Cluster([{ host, port }], { redisOptions, lazyConnect: true, clusterRetryStrategy: () => null }),
  );
}

async function connected<Kind extends Client>(client: Kind): Promise<Kind> {
  // The rejection says only that the connection closed.
  let cause: unknown;
  client.on('error', (error: unknown) => (cause ??= error));
  await client.connect().catch((error: unknown) => {
    client.disconnect();
    throw cause ?? error;
  });
  return client;
}

/** Redis quotes a key that it refuses, and the driver attaches the whole command. */
function withoutKeys(error: unknown): Error {
  const plain = new Error(describeError(error).replace(/['`].*/s, '…'));
  return Object.assign(plain, { name: isRedisRefusal(error) ? error.name : plain.name });
}
