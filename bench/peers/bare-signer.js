// The limit for any issuer of JWTs: it parses the same form and signs a constant, with no client and no database.
import { generateKeyPairSync, sign } from 'node:crypto';
import formbody from '@fastify/formbody';
import Fastify from 'fastify';

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const text = 'eyJ'.padEnd(400, 'A');

const app = Fastify().register(formbody);
app.post('/token', (_request, reply) =>
  reply.send({
    access_token: `${text}.${sign('sha256', Buffer.from(text), privateKey).toString('base64url')}`,
  }),
);
console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
