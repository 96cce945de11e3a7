import { text, url } from './value-schemas.js';

const TIMEOUT_MS = 2000;

export const redisSettings = {
  redisUrl: {
    variable: 'REDIS_URL',
    description: 'A Redis through which replicas [announce changes](fresh-answers.md)',
    schema: url('redis', 'rediss')
      .refine(
        (value) => /^\/?\d*$/.test(new URL(value).pathname) && !/%(?![\da-f]{2})/i.test(value),
        'must look like redis://:PASSWORD@HOST:PORT/0',
      )
      .optional(),
  },
  redisPassword: {
    variable: 'REDIS_PASSWORD',
    description: 'The password of that Redis',
    byDefault: 'from the URL',
    schema: text().optional(),
  },
};

export interface RedisOptions {
  readonly host: string;
  readonly port: number;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly db: number;
  readonly tls: object | undefined;
  readonly connectTimeout: number;
  readonly commandTimeout: number;
  readonly disconnectTimeout?: number;
  readonly enableOfflineQueue: boolean;
}

/** For ioredis. A command fails at once while Redis is away, rather than queueing. */
export function redisOptions(address: string, ownPassword?: string): RedisOptions {
  const { protocol, hostname, port, username, password, pathname } = new URL(address);
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || 6379),
    username: decodeURIComponent(username) || undefined,
    password: ownPassword ?? (decodeURIComponent(password) || undefined),
    db: Number(pathname.slice(1)),
    tls: protocol === 'rediss:' ? {} : undefined,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    // Otherwise ending a dead connection keeps the process alive for two seconds.
    disconnectTimeout: 0,
    enableOfflineQueue: false,
  };
}
