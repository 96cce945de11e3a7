import { once } from 'node:events';
import { join } from 'node:path';
import { credentials, loadPackageDefinition, Metadata } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { connect as connectNats, headers as natsHeaders } from '@nats-io/transport-node';
import type { Parameters } from '@nest-uaa/platform';
import { later } from '@nest-uaa/test-support';
import { connect as connectAmqp } from 'amqplib';
import { ENDINGS, GUARDED_APP, type Stage } from './stage.js';

export function checkGrpc(stage: () => Stage, address: () => string) {
  function shop(token?: string) {
    const { Shop } = loadPackageDefinition(loadSync(join(GUARDED_APP, 'shop.proto'))).shop as never;
    const client = new Shop(address(), credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
    later(() => client.close());
    const metadata = new Metadata();
    if (token) metadata.set('authorization', `Bearer ${token}`);
    return {
      ask: (method: string) =>
        new Promise((resolve) =>
          client[method]({}, metadata, (error, answer) => resolve(error?.code ?? answer.text)),
        ),
      stream(method: string) {
        const stream = method === 'Ticks' ? client.Ticks({}, metadata) : client[method](metadata);
        stream.write?.({ text: 'hello' });
        return { stream, code: new Promise((resolve) => stream.on('error', ({ code }) => resolve(code))) };
      },
    };
  }

  it('a method takes its token from the metadata, and refuses with 16 or 7', async () => {
    const [user, admin] = [await stage().uaa.newUser(), await stage().admin()];
    expect([
      await shop().ask('Me'),
      await shop('bad').ask('Me'),
      await shop(user.access).ask('Me'),
      await shop(user.access).ask('Admin'),
      await shop(admin.access).ask('Admin'),
    ]).toEqual([16, 16, user.username, 7, 'secret']);
  });

  describe.each(['Ticks', 'Echo', 'BareEcho'])('the stream %s', (method) => {
    it('is refused in the same way', async () => {
      expect(await shop().stream(method).code).toBe(16);
      expect(await shop((await stage().uaa.newUser()).access).stream(method).code).toBe(7);
    });

    it.each(ENDINGS.filter(([how]) => how !== 'expires'))('ends when its token %s', async (how, status) => {
      const { access, end } = await stage().doomed(how);
      const { stream, code } = shop(access).stream(method);
      await once(stream, 'data');
      await end();
      expect(await code).toBe(status === 401 ? 16 : 7);
    });
  });

  it('answers 14 while the token cannot be checked', async () => {
    await stage().uaa.stop();
    expect(await shop('never-seen').ask('Me')).toBe(14);
  });
}

type Send = (pattern: string, data: object, authorization?: string) => Promise<string>;

export async function natsSender(servers: string): Promise<Send> {
  const connection = await connectNats({ servers });
  later(() => connection.close());
  return async (pattern, data, authorization) => {
    const headers = natsHeaders();
    if (authorization) headers.set('Authorization', authorization);
    return (
      await connection.request(pattern, JSON.stringify({ id: '1', pattern, data }), {
        headers,
        timeout: 20_000,
      })
    ).string();
  };
}

export async function amqpSender(url: string, queue: string): Promise<Send> {
  const connection = await connectAmqp(url);
  later(() => connection.close());
  return async (pattern, data, authorization) => {
    const channel = await connection.createChannel();
    const { queue: replyTo } = await channel.assertQueue('', { exclusive: true });
    const packet = Buffer.from(JSON.stringify({ id: '1', pattern, data }));
    channel.sendToQueue(queue, packet, {
      replyTo,
      correlationId: '1',
      headers: authorization ? { authorization } : {},
    });
    return new Promise((resolve) =>
      channel.consume(replyTo, (reply) => resolve(String(reply?.content)), { noAck: true }),
    );
  };
}

export function checkBroker(stage: () => Stage, sender: () => Promise<Send>) {
  it('a message brings its token in a header or in the payload', async () => {
    const [send, user, admin] = [await sender(), await stage().uaa.newUser(), await stage().admin()];
    const ask = async (...message: Parameters<Send>) => {
      const { err, response } = JSON.parse(await send(...message));
      return err?.statusCode ?? response;
    };
    expect([
      await ask('me', {}),
      await ask('me', {}, 'Bearer bad'),
      await ask('me', {}, `Bearer ${user.access}`),
      await ask('me', { access_token: user.access }),
      await ask('admin', {}, `Bearer ${user.access}`),
      await ask('admin', {}, `Bearer ${admin.access}`),
    ]).toEqual([401, 401, user.username, user.username, 403, 'secret']);
  });
}
