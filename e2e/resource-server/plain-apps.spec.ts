import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createGuard } from '@nest-uaa/resource-server/express';
import { resourceServer } from '@nest-uaa/resource-server/fastify';
import { call, eventually, later, sleep, times } from '@nest-uaa/test-support';
import express from 'express';
import { fastify } from 'fastify';
import { adminApi } from '../support/admin.js';
import { listen } from '../support/listen.js';
import { startUaa } from '../support/services.js';

const ROUTES = { me: {}, admin: { roles: ['ADMIN'] }, greeting: { optional: true }, news: { public: true } };
const optionsFor = (uaaUrl: string) => ({ uaaUrl, clientId: 'service-hi', clientSecret: '123456' });
const stream = (response: ServerResponse) =>
  void response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('data: first\n\n');

async function onExpress(uaaUrl: string) {
  const [guard, app] = [createGuard(optionsFor(uaaUrl)), express()];
  for (const [path, access] of Object.entries(ROUTES))
    app.get(`/${path}`, guard(access), ({ caller }, response) => response.send(caller?.name ?? 'guest'));
  app.use(guard()).get('/ticks', (_request, response) => stream(response));
  const server = app.listen(0, '127.0.0.1');
  later(() => (guard.close(), server.close().closeAllConnections()));
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function onFastify(uaaUrl: string) {
  const app = fastify({ forceCloseConnections: true });
  await app.register(resourceServer, optionsFor(uaaUrl));
  for (const [path, access] of Object.entries(ROUTES))
    app.get(`/${path}`, { config: { access } }, ({ caller }) => caller?.name ?? 'guest');
  app.get('/ticks', (_request, reply) => stream(reply.hijack().raw));
  later(() => app.close());
  return app.listen({ port: 0, host: '127.0.0.1' });
}

describe.each([
  ['Express', onExpress],
  ['Fastify', onFastify],
])('a plain %s app', (_name, start) => {
  it('has the rules and refusals of a Nest app, and sees a change', async () => {
    const uaa = await startUaa();
    const [url, { username, access }] = [await start(uaa.url), await uaa.newUser()];
    const ask = async (path: string, bearer?: string) => {
      const { status, text, body } = await call(`${url}/${path}`, { bearer });
      return status === 200 ? text : `${status} ${body.error}`;
    };
    expect((await call(`${url}/me`)).headers['www-authenticate']).toMatch(/^Bearer /);
    expect([
      await ask('me'),
      await ask('me', 'bad'),
      await ask('me', access),
      await ask(`me?access_token=${access}`),
      await ask('admin', access),
    ]).toEqual(['401 unauthorized', '401 invalid_token', username, username, '403 access_denied']);
    expect([await ask('greeting'), await ask('greeting', access), await ask('news', 'bad')]).toEqual([
      'guest',
      username,
      'guest',
    ]);
    await (
      await adminApi(uaa)
    )('PUT', `users/${username}/roles/ROLE_ADMIN`);
    await eventually(async () => expect(await ask('admin', access)).toBe(username));
    await uaa.revoke(access);
    await eventually(async () => expect(await ask('me', access)).toBe('401 invalid_token'));
  });

  it('closes an event stream when its token is revoked', async () => {
    const uaa = await startUaa();
    const [url, token] = [await start(uaa.url), await uaa.clientToken()];
    const answer = await fetch(`${url}/ticks`, {
      headers: { authorization: `Bearer ${token}` },
    });
    const ended = expect(answer.text()).rejects.toThrow();
    expect(answer.status).toBe(200);
    await uaa.revoke(token);
    await ended;
  });
});

it.each([
  { role: ['ADMIN'] },
  { roles: 'ADMIN' },
  { roles: [] },
  { roles: undefined },
  { public: true, scopes: ['read'] },
])('the rule %j, which would not do what it seems to, is refused at the start', async (access) => {
  const [guard, app] = [createGuard({ ...optionsFor('http://127.0.0.1:1'), cacheSize: 0 }), fastify()];
  expect(() => guard(access as never)).toThrow('An access rule');
  await app.register(resourceServer, { ...optionsFor('http://127.0.0.1:1'), cacheSize: 0 });
  expect(() => app.get('/', { config: { access: access as never } }, () => '')).toThrow('An access rule');
});

it('checks a token again at a second guard, when it was revoked while the request waited in between', async () => {
  const uaa = await startUaa();
  const [guard, bearer] = [createGuard(optionsFor(uaa.url)), await uaa.clientToken()];
  const status = async (path: string) =>
    (await call(`http://127.0.0.1:${(server.address() as AddressInfo).port}/${path}`, { bearer })).status;
  async function slowUpload(_request: unknown, _response: unknown, next: () => void) {
    await uaa.revoke(bearer);
    await Promise.all([eventually(async () => expect(await status('quick')).toBe(401)), sleep(600)]);
    next();
  }
  const server = express()
    .use('/slow', guard(), slowUpload)
    .use(guard(), (_request, response) => response.send('secret'))
    .listen(0, '127.0.0.1');
  later(() => (guard.close(), server.close().closeAllConnections()));
  await once(server, 'listening');
  expect(await status('slow')).toBe(401);
});

it('keeps apart the callers of requests that are checked at the same time', async () => {
  const uaa = await startUaa();
  const guard = createGuard(optionsFor(uaa.url));
  later(() => guard.close());
  const url = await listen(express().use(guard(), ({ caller }, response) => response.send(caller!.name)));
  const names = ['ann', 'bob', 'cat'];
  for (const client_id of names) await uaa.addClient({ client_id, client_secret: 's' });
  const tokens = [...(await times(3, (index) => uaa.clientToken(`${names[index]}:s`))), 'unknown'];
  const answers = await times(4, async (index) => {
    const response = await fetch(url, {
      headers: { authorization: `Bearer ${tokens[index]}` },
      signal: AbortSignal.timeout(10_000),
    });
    return response.ok ? response.text() : response.status;
  });
  expect(answers).toEqual([...names, 401]);
});
