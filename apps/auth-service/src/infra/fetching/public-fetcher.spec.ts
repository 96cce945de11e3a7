// No address here is ever called: the resolver is a table, and the connector leads to a mock on loopback.
import { connect } from 'node:net';
import { type MockAnswer, mockServer, StillClock, times } from '@nest-uaa/test-support';
import type { Destination } from './network.js';
import { PublicFetcher } from './public-fetcher.js';

const PUBLIC = '93.184.215.14';
const URL = 'https://app.example/client.json';

async function setUp(
  answer: MockAnswer = { body: { a: 1 } },
  resolve = async (): Promise<string[]> => [PUBLIC],
) {
  const [server, clock, connections] = [
    await mockServer(() => answer),
    new StillClock(),
    [] as Destination[],
  ];
  const network = {
    resolve,
    connect: (destination: Destination) => (connections.push(destination), connect(server.port, '127.0.0.1')),
  };
  return { fetcher: new PublicFetcher(network, clock), server, clock, connections };
}

const NOT_PUBLIC =
  `0.0.0.0 10.1.2.3 100.64.0.1 100.100.100.200 127.0.0.1 127.9.9.9 168.63.129.16 169.254.169.254 172.16.0.1 192.0.0.192
  192.0.2.1 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::7f00:1 ::ffff:127.0.0.1 ::ffff:a00:1 64:ff9b::a00:1
  64:ff9b:1::1 2001::1 2001:db8::1 2002:a00:1::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1`.split(/\s+/);

describe('the fetcher for addresses that strangers name', () => {
  it.each(NOT_PUBLIC)('never connects to %s, by name, among others or literally', async (address) => {
    const { fetcher, connections } = await setUp(undefined, async () => [PUBLIC, address]);
    for (const url of [URL, `https://${address.includes(':') ? `[${address}]` : address}/`])
      await expect(fetcher.json(url)).rejects.toThrow('is not at a public address');
    expect(connections).toEqual([]);
  });

  it.each([
    ...[
      'http://app.example/a',
      'file:///etc/passwd',
      'https://user:pw@app.example/a',
      'https://app.example/a#b',
      'junk',
    ],
    ...['https://2130706433/', 'https://0x7f.1/', 'https://017700000001/'],
  ])('never connects for %s', async (url) => {
    const { fetcher, connections } = await setUp();
    await expect(fetcher.json(url)).rejects.toThrow(/is not an https|is not at a public/);
    expect(connections).toEqual([]);
  });

  it('connects to the address that it checked, whatever the name server says next', async () => {
    const answers = [['2606:2800:21f:cb07::1'], ['127.0.0.1']];
    const { fetcher, connections, server } = await setUp(undefined, async () => answers.shift()!);
    expect(await fetcher.json('https://app.example:8443/a?b')).toEqual({ a: 1 });
    expect(connections).toEqual([{ hostname: 'app.example', address: '2606:2800:21f:cb07::1', port: 8443 }]);
    expect(server.seen).toMatchObject([
      { method: 'GET', url: '/a?b', headers: { host: 'app.example:8443' } },
    ]);
  });

  it.each<[string, MockAnswer]>([
    ['redirects, which is not followed', { status: 302, headers: { location: '/elsewhere' } }],
    ['answered 404', { status: 404 }],
    ['is larger than 16384 bytes', { body: 'x'.repeat(20_000), staysOpen: true }],
    ['is not a JSON object', { body: [1] }],
    ['cannot be reached', 'drop'],
    ['did not answer in time', { body: '{', staysOpen: true }],
  ])('refuses an address that %s', async (reason, answer) => {
    const { fetcher, server } = await setUp(answer);
    for (let count = 0; count < 2; count++) await expect(fetcher.json(URL)).rejects.toThrow(reason);
    expect(server.seen).toHaveLength(1);
  });

  it('gives up on a name server that never answers', async () => {
    const { fetcher } = await setUp(undefined, () => new Promise(() => undefined));
    await expect(fetcher.json(URL)).rejects.toThrow('did not answer in time');
  });

  it.each([
    ['', 300],
    ['max-age=600', 600],
    ['no-store', 60],
    ['max-age=999999', 3600],
  ])('with Cache-Control "%s" fetches once in %i seconds', async (control, seconds) => {
    const { fetcher, server, clock } = await setUp({ headers: { 'cache-control': control } });
    await times(5, () => fetcher.json(URL));
    clock.advance(seconds - 1);
    await fetcher.json(URL);
    expect(server.seen).toHaveLength(1);
    clock.advance(1);
    await fetcher.json(URL);
    expect(server.seen).toHaveLength(2);
  });
});
