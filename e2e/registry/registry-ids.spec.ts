import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { instance, JSON_PLEASE } from '../support/eureka.js';
import { startEureka, type Variables } from '../support/services.js';

type Encode = (name: string) => string;

const CLIENTS: [string, Encode][] = [
  ['our library', encodeURIComponent],
  // Jersey encodes only what a path cannot hold, and takes `%41` for encoded already.
  [
    'the Java client',
    (name) => name.replace(/%(?![\da-fA-F]{2})|[^\w\-.~!$&'()*+,;=:@/%]/gu, encodeURIComponent),
  ],
];

async function start(encode: Encode, env: Variables = {}) {
  const { port } = await startEureka(env);
  /** Not with fetch, which would tidy the path. */
  const send = (method: string, path: string, body?: object) =>
    new Promise<{ status?: number; text: string }>((resolve, reject) => {
      const identity = encode === encodeURIComponent ? {} : { 'DiscoveryIdentity-Name': 'DefaultClient' };
      const headers = { ...JSON_PLEASE, ...identity, ...(body && { 'content-type': 'application/json' }) };
      request({ host: '127.0.0.1', port, method, path: `/eureka/${path}`, headers }, (answer) =>
        resolve(text(answer).then((text) => ({ status: answer.statusCode, text }))),
      )
        .on('error', reject)
        .end(body && JSON.stringify(body));
    });
  const register = (id: string, app = 'orders', more = {}) =>
    send('POST', `apps/${encode(app)}`, { instance: instance(id, { app, ...more }) });

  async function expectToWork(id: string, app = 'orders') {
    const lease = `apps/${encode(app.toUpperCase())}/${encode(id)}`;
    const expectStatus = async (method: string, path: string, status = 200) =>
      expect(await send(method, path)).toMatchObject({ status });
    await expectStatus('PUT', `${lease}?status=UP&lastDirtyTimestamp=1`);
    await expectStatus('PUT', `${lease}/status?value=DOWN`);
    await expectStatus('PUT', `${lease}/metadata?url=http://a/b/`);
    for (const path of [lease, `v2/${lease}/`, `instances/${encode(id)}`])
      expect(JSON.parse((await send('GET', path)).text).instance).toMatchObject({
        instanceId: id,
        app: app.toUpperCase(),
        status: 'DOWN',
        metadata: { url: 'http://a/b/' },
      });
    expect((await send('GET', `apps/${encode(app.toUpperCase())}`)).text).toContain('{"application":');
    await expectStatus('DELETE', `${lease}/status?value=UP`);
    await expectStatus('DELETE', lease);
    await expectStatus('PUT', lease, 404);
  }
  return { send, register, expectToWork };
}

describe.each(CLIENTS)('names as %s sends them', (_client, encode) => {
  it('work when they are awkward or long', async () => {
    const { register, expectToWork } = await start(encode);
    const ids = [
      'a/b/c',
      'status',
      'status/a',
      'a..b',
      '...',
      '100%',
      'fe80::1%eth0',
      'a;b=c',
      'a?b#c',
      ' a b+c ',
    ];
    for (const [id, app] of [
      ...[...ids, 'é😀', '__proto__', '%'.repeat(1024), '語'.repeat(1024)].map((id) => [id, 'orders']),
      ...['delta', 'status', 'a;b?c#d%', 'straße', '%'.repeat(1024)].map((app) => ['a', app]),
    ]) {
      expect((await register(id, app)).status).toBe(204);
      await expectToWork(id, app);
    }
  });

  it.each([
    ['..', 'orders', 'instanceId: it must not be "." or ".."'],
    ['a', '..', 'app: it must not be "." or ".."'],
    ['a', 'a/b', 'app: it must not hold spaces or slashes'],

    ['a\0', 'orders', 'control characters'],
    ['a\ud800', 'orders', 'invalid Unicode'],
    ['a'.repeat(1025), 'orders', '1024'],
    ['語'.repeat(1024), '語'.repeat(1024), 'HEADER_LIMIT_BYTES leaves room for 14336'],
  ])('are refused by cause in case %#', async (id, app, cause) => {
    const { register } = await start(encode);
    expect(await register(id, app)).toEqual({ status: 400, text: expect.stringContaining(cause) });
  });

  it.each([
    ['a/./b', 'between slashes'],
    ['http://a', 'two in a row'],
    ['a/', 'end with a slash'],
    ['a/status', 'which are routes'],
    ['a/metadata', 'which are routes'],
    ['a%41', 'percent sign'],
    ['${random.value}', 'braces'],
  ])('such as %s work only when they are encoded whole', async (id, cause) => {
    const { register, expectToWork } = await start(encode);
    const answer = await register(id);
    if (encode === encodeURIComponent) await expectToWork(id);
    else expect(answer).toEqual({ status: 400, text: expect.stringContaining(cause) });
  });

  it('are held to the header limit that is set, also an id made from the metadata', async () => {
    const { register, expectToWork } = await start(encode, { HEADER_LIMIT_BYTES: '1024' });
    expect((await register('a'.repeat(507))).status).toBe(400);
    expect((await register('', 'orders', { metadata: { instanceId: 'a'.repeat(507) } })).status).toBe(400);
    await register('a'.repeat(506));
    await expectToWork('a'.repeat(506));
  });

  it('never reach another instance', async () => {
    const { send, register, expectToWork } = await start(encode);
    const ids = ['a', 'a/b', 'a;b', 'a?b', 'a b', 'a+b', 'a/status/b'];
    for (const id of ids) await register(id);
    await register('A b');
    expect((await send('DELETE', `apps/${encode('ORDERS A')}/b`)).status).toBe(404);
    for (const id of ids.reverse()) await expectToWork(id);
  });

  it('either work throughout or are refused', async () => {
    const { register, expectToWork } = await start(encode);
    const piece = fc.oneof(
      fc.constantFrom('/', '.', '..', '%', '2F', '25', 'status', 'metadata', 'a', ' ', ';', '?', '#', '\\'),
      fc.string({ minLength: 1, maxLength: 2 }),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    );
    const name = fc.string({ unit: piece, minLength: 1, maxLength: 5 });
    const statuses: (number | undefined)[] = [];
    await fc.assert(
      fc.asyncProperty(name, fc.oneof(fc.constant('orders'), name), async (id, app) => {
        // Such an app name does not survive the path of the registration itself.
        fc.pre(/[^/]/.test(app) && !/%[\da-f]{2}/i.test(app));
        const { status, text } = await register(id, app);
        statuses.push(status);
        if (status === 204) await expectToWork(id, app);
        else
          expect([status, text]).toEqual([
            400,
            expect.stringMatching(/^Invalid instance\.(app|instanceId): it must/),
          ]);
      }),
      { seed: 20261221, numRuns: 200 },
    );
    expect(statuses.filter((status) => status === 204).length).toBeGreaterThan(80);
  });
});
