import { EventEmitter, once } from 'node:events';
import { call, later } from '@nest-uaa/test-support';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { ENDINGS, type Stage } from './stage.js';

/** Both kinds of socket as one: `opened` is a status, `reply` any event, and `closed` follows the last. */
function connect(kind: string, url: string, path: string, token?: string, inHeader = kind === 'ws') {
  const events = new EventEmitter();
  const headers: Record<string, string> = token && inHeader ? { authorization: `Bearer ${token}` } : {};
  let send: (event: string, data: unknown) => void;
  if (kind === 'ws') {
    const socket = new WebSocket(url.replace('http', 'ws') + path, { headers });
    later(() => socket.terminate());
    socket.on('open', () => events.emit('opened', 101)).on('error', () => undefined);
    socket.on('unexpected-response', (_request, { statusCode }) => events.emit('opened', statusCode));
    socket.on('message', (bytes) => events.emit('reply', JSON.parse(String(bytes)).data));
    socket.on('close', () => events.emit('closed'));
    send = (event, data) => socket.send(JSON.stringify({ event, data }));
  } else {
    const socket = io(url, {
      path,
      forceNew: true,
      reconnection: false,
      extraHeaders: headers,
      auth: inHeader ? {} : { token },
    });
    later(() => socket.close());
    socket.on('connect', () => events.emit('opened', 101)).on('disconnect', () => events.emit('closed'));
    socket.on('connect_error', (error) => events.emit('opened', error['data']?.statusCode ?? error));
    socket.onAny((_event, data) => events.emit('reply', data));
    send = (event, data) => socket.emit(event, data);
  }
  const next = async (event: string) => (await once(events, event))[0];
  const ask = (event: string, data: unknown = {}) => (send(event, data), next('reply'));
  return { opened: next('opened'), closed: next('closed'), next, ask };
}

export function checkGateways(stage: () => Stage, kind: string) {
  async function open(path: string, token?: string, inHeader?: boolean) {
    const socket = connect(kind, stage().url, path, token, inHeader);
    expect(await socket.opened).toBe(101);
    return socket;
  }

  it('a connection without a good token is refused before handleConnection', async () => {
    const { url, uaa } = stage();
    const journal = async () => (await call(`${url}/journal`)).body;
    const before = await journal();
    for (const token of [undefined, 'bad'])
      expect(await connect(kind, url, '/closed', token).opened).toBe(401);
    const { username, access } = await uaa.newUser();
    expect(await (await open('/closed', access, true)).ask('me')).toBe(username);
    expect(await journal()).toEqual([...before, `connected ${username}`]);
  });

  it('each message needs its role, also on a gateway with something public', async () => {
    const guest = await open('/open');
    const token = await stage().uaa.clientToken('foreign:s');
    expect(await guest.ask('uaa:token', { token })).toMatchObject({ statusCode: 403 });
    expect(await guest.ask('news')).toBe('news');
    expect(await guest.ask('admin')).toMatchObject({ statusCode: 401 });
    for (const path of ['/open', '/closed']) {
      expect(await (await open(path, (await stage().uaa.newUser()).access)).ask('admin')).toMatchObject({
        statusCode: 403,
        error: 'access_denied',
      });
      expect(await (await open(path, (await stage().admin()).access)).ask('admin')).toBe('secret');
    }
  });

  it.each(ENDINGS)('a socket is closed when its token %s', async (how, statusCode) => {
    const { access, end } = await stage().doomed(how);
    const socket = await open('/closed', access);
    expect(await socket.ask('admin')).toBe('secret');
    const reason = socket.next('reply');
    await end();
    expect(await reason).toMatchObject({ statusCode });
    await socket.closed;
  });

  it('a socket is closed when it loses a role that a predicate needed for an earlier message', async () => {
    const { access, username, end } = await stage().doomed('loses its role');
    await stage().api('PUT', `users/${username}/roles/ROLE_STAFF`);
    const socket = await open('/closed', access);
    expect([await socket.ask('join', 'ADMIN'), await socket.ask('join', 'STAFF')]).toEqual([
      'joined',
      'joined',
    ]);
    await end();
    await socket.closed;
  });

  it("a socket outlives a refresh by handing in the new token, but takes nobody else's", async () => {
    const { uaa } = stage();
    const [user, other] = [await uaa.newUser(), await uaa.newUser()];
    const [socket, forgetful] = [await open('/closed', user.access), await open('/closed', user.access)];
    const token = (await uaa.refresh(user.refresh, undefined, { overlap: 'true' })).body.access_token;
    expect(await socket.ask('me')).toBe(user.username);
    expect(await socket.ask('uaa:token', { token: other.access })).toMatchObject({ statusCode: 403 });
    expect(await socket.ask('uaa:token', { token: 'bad' })).toMatchObject({ statusCode: 401 });
    expect(await socket.ask('uaa:token', { token })).toMatchObject({ status: 'ok' });
    await uaa.revoke(user.access);
    await forgetful.closed;
    expect(await socket.ask('me')).toBe(user.username);
    await uaa.revoke(token);
    await socket.closed;
  });
}
