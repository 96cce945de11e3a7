// Spring's recorded installations, restored as their operators would have them.
import { join } from 'node:path';
import { parseExactJson } from '@nest-uaa/protocol';
import { createDatabase, eventually, later, ownRedis, tools } from '@nest-uaa/test-support';
import { Redis } from 'ioredis';
import { KEY_SECRET, type Variables } from '../support/services.js';
import { recording } from '../support/recordings.js';

export const INSTALLATIONS = ['redis', 'enhancer', 'jwt-jks', 'groups', 'postgres'];
export const CHECKER = 'service-hi:secret';

export async function restored(name: string, { prefix = '', redisArgs = [] as string[] } = {}) {
  const db = await createDatabase(name === 'postgres' ? 'postgres' : 'mysql');
  // Those lines are for psql alone, and the dump empties the search path.
  await db.run(recording(`installations/${name}/database.sql`).replace(/^\\.*|^.*'search_path'.*/gm, ''));
  const expected = parseExactJson(recording(`installations/${name}/expected.json`)) as Expected;
  const env: Variables = { ...KEY_SECRET, DATABASE_URL: db.url, UAA_DEMO: 'false' };
  if (name === 'jwt-jks')
    Object.assign(env, {
      UAA_TOKEN_FORMAT: 'jwt',
      UAA_JWT_KEY: join(tools.recordings!, 'installations/jwt-jks/jwt.jks'),
      UAA_JWT_KEYSTORE_PASSWORD: expected.keystore.storepass,
    });
  const redis = name === 'redis' ? await springRedis(prefix, redisArgs) : undefined;
  if (redis)
    Object.assign(env, { UAA_SPRING_REDIS_URL: redis.url }, prefix && { UAA_SPRING_REDIS_PREFIX: prefix });
  const tokensOf = (wanted: string) => expected.tokens.find((token) => token.name === wanted)!.token_response;
  return { db, env, expected, redis: redis!, tokensOf };
}

async function springRedis(prefix: string, args: string[]) {
  const server = await ownRedis(args);
  await server.start();
  const admin = new Redis(server.url).on('error', () => undefined);
  later(() => admin.disconnect());
  if (args.includes('--cluster-enabled')) {
    await admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
    await eventually(async () => expect(await admin.cluster('INFO')).toContain('cluster_state:ok'));
  }
  const recorded = JSON.parse(recording('installations/redis/redis.json'));
  for (const { key, type, value, ttl } of recorded) {
    if (type === 'set') await admin.sadd(prefix + key, ...value.map((each) => Buffer.from(each, 'base64')));
    else await admin.set(prefix + key, Buffer.from(value, 'base64'));
    if (ttl > 0) await admin.expire(prefix + key, ttl);
  }
  return { ...server, admin };
}

interface Expected {
  users: Record<string, string>;
  keystore: { storepass: string };
  tokens: {
    name: string;
    client: string;
    user: string | null;
    token_response: Record<string, string>;
    check_token: { status: number; body: Record<string, unknown> };
    refresh_status?: number;
  }[];
}
