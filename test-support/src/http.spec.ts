import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { later } from './cleanup.js';
import { freePort } from './http.js';

it('a free port takes a server, and is claimed against other workers', async () => {
  const [port, server, rival] = [await freePort(), createServer(), createSocket('udp4')];
  later(() => server.close());
  later(() => rival.close());
  await once(server.listen(port, '127.0.0.1'), 'listening');
  await expect(once(rival.bind(port, '127.0.0.1'), 'listening')).rejects.toMatchObject({
    code: 'EADDRINUSE',
  });
});
