// It parses the same form and answers a constant. With IN_TURNS it is the limit for any server on Fastify.
import formbody from '@fastify/formbody';
import Fastify from 'fastify';

const app = Fastify().register(formbody);
if (process.env.IN_TURNS) {
  // As auth-service does, it reads all requests that have arrived before it answers any.
  const waiting = [];
  app.addHook('onRequest', (_request, _reply, done) => {
    if (waiting.push(done) === 1) setImmediate(() => waiting.splice(0).forEach((proceed) => proceed()));
  });
}
app.post('/check', (_request, reply) => reply.send({ active: true, client_id: 'bench', scope: ['read'] }));
app.put('/*', (_request, reply) => reply.send());
console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
