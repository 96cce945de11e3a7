import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { call, eventually, mockServer, sleep, times } from '@nest-uaa/test-support';
import { startEureka, startHi, startUaa } from '../support/services.js';

/** Sends these bytes and no more, and reads until the server closes. */
function raw(port: number, bytes: string) {
  const socket = connect(port, '127.0.0.1');
  socket.write(bytes);
  return text(socket);
}

describe('limits on a request', () => {
  it('refuse a large body, deep JSON, a long header and a slow sender, on every service', async () => {
    const env = { REQUEST_TIMEOUT_MS: '1000', BODY_LIMIT_BYTES: '4096', HEADER_LIMIT_BYTES: '2048' };
    const uaa = await startUaa('sqlite', env);
    for (const address of [
      `${uaa.url}/oauth/token`,
      `${(await startHi(uaa.url, env)).url}/user/registry`,
      `${(await startEureka(env)).url}/eureka/apps/A`,
    ]) {
      const { port, pathname } = new URL(address);
      const start = `POST ${pathname} HTTP/1.1\r\nHost: x\r\n`;
      expect((await call(address, { form: `a=${'x'.repeat(5000)}` })).status).toBe(413);
      const deep = await call(address, {
        body: '['.repeat(40) + ']'.repeat(40),
        headers: { 'content-type': 'application/json' },
      });
      expect([deep.status, deep.text]).toEqual([400, expect.stringContaining('deeper than 32')]);
      expect((await call(address, { headers: { cookie: 'x'.repeat(3000) } })).status).toBe(431);
      const stalled = [start, `${start}Content-Type: application/json\r\nContent-Length: 100\r\n\r\n{`];
      for (const answer of await Promise.all(stalled.map((bytes) => raw(Number(port), bytes))))
        expect(answer).toMatch(/^HTTP\/1.1 408/);
    }
  });

  it('keep an idle connection for HTTP_KEEP_ALIVE_SECONDS, which gives a slow sender no more time', async () => {
    const env = { HTTP_KEEP_ALIVE_SECONDS: '650', REQUEST_TIMEOUT_MS: '500' };
    const uaa = await startUaa('sqlite', env);
    const services = [uaa, await startHi(uaa.url, env), await startEureka(env)];
    const start = (url: string) => `GET ${new URL(`${url}/actuator/info`).pathname} HTTP/1.1\r\nHost: x\r\n`;
    const [brief, usual] = [await startEureka({ HTTP_KEEP_ALIVE_SECONDS: '1' }), await startEureka()];
    const closedWhenIdle = raw(brief.port, `${start(brief.url)}\r\n`);
    await times(services.length, async (index) => {
      const { port, url } = services[index];
      const socket = connect(port, '127.0.0.1');
      const answers = text(socket);
      socket.write(`${start(url)}\r\n`);
      // Well past the time that a request may take.
      await sleep(1500);
      socket.write(`${start(url)}\r\n${start(url)}`);
      expect((await answers).match(/HTTP\/1.1 \d+|timeout=\d+/g)?.join()).toBe(
        'HTTP/1.1 200,timeout=650,HTTP/1.1 200,timeout=650,HTTP/1.1 408',
      );
    });
    expect(await closedWhenIdle).toMatch(/^HTTP\/1.1 200/);
    expect((await call(`${usual.url}/actuator/info`)).headers['keep-alive']).toBe('timeout=72');
  });

  it('shed work beyond the limit, spare the probes, and get back the places of callers who left', async () => {
    const gate = new AbortController();
    const auth = await mockServer(async ({ url }) => {
      if (!url.includes('check_token')) return { status: 404 };
      if (!gate.signal.aborted) await once(gate.signal, 'abort');
      return { body: { client_id: 'app' } };
    });
    const hi = await startHi(auth.url, { MAX_IN_FLIGHT: '2' });
    const socket = connect(hi.port, '127.0.0.1');
    socket.write(
      ['a', 'b']
        .map((token) => `GET /hi HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${token}\r\n\r\n`)
        .join(''),
    );
    await eventually(() =>
      expect(auth.seen.filter(({ url }) => url.includes('check_token'))).toHaveLength(2),
    );
    expect(await hi.get('/hi', 'c')).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
      body: { error_description: 'The server has too much to do' },
    });
    expect((await hi.get('/actuator/health')).status).toBe(200);
    socket.destroy();
    gate.abort();
    let round = 0;
    await eventually(async () =>
      expect((await times(2, () => hi.get('/hi', `new${round++}`))).map(({ status }) => status)).toEqual([
        200, 200,
      ]),
    );
  });
});
