import { AsyncLocalStorage } from 'node:async_hooks';
import { call, later, times } from '@nest-uaa/test-support';
import type { FastifyInstance } from 'fastify';
import { PASSWORD, SERVICE_HI, startUaa } from '../support/services.js';

it('requests that arrive together each keep their own async context, as a tracer needs', async () => {
  const request = new AsyncLocalStorage<string>();
  later(() => request.disable());
  const addRoutes = (fastify: FastifyInstance) =>
    fastify
      .addHook('onRequest', ({ id }, _reply, done) => request.run(id, done))
      .addHook('onSend', (_request, reply, payload, done) => {
        reply.header('x-context', request.getStore());
        done(null, payload);
      });
  const extension = { claims: () => ({ context: request.getStore() }) };
  const uaa = await startUaa('sqlite', {}, { addRoutes, extension });
  const { username } = await uaa.newUser();
  const ask = async (route: string, form: Record<string, string>) => {
    const answer = await call(`${uaa.url}/oauth/${route}`, { basic: SERVICE_HI, form });
    const id = answer.headers['x-request-id'];
    expect([answer.status, answer.headers['x-context']]).toEqual([200, id]);
    return { id, body: answer.body };
  };

  await times(20, async (index) => {
    const login = { grant_type: 'password', username, password: PASSWORD };
    const { id, body } = await ask('token', index % 2 ? login : { grant_type: 'client_credentials' });
    // The first check of each kind reads the database, and the second is answered from memory.
    for (const route of ['check_token', 'introspect', 'check_token', 'introspect'])
      expect((await ask(route, { token: body.access_token })).body.context).toBe(id);
  });
});
