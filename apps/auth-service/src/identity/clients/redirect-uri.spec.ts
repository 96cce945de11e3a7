import fc from 'fast-check';
import type { Client } from './client.js';
import { withParameters } from './redirect-uri.js';
import { resolveRedirectUri } from './resolve-redirect-uri.js';

const REGISTERED = [
  'https://app.test/cb',
  'https://app.test:8443/cb?tenant=a',
  'http://127.0.0.1/cb',
  'http://[::1]:80/cb',
  'my.app:/cb',
];
const PIECES = [
  ...'/\\.@:?#&=%; \t\n',
  '..',
  '%2e',
  '%2F',
  '//',
  'evil.test',
  ':8080',
  'A',
  '。',
  '&tenant=b',
  '?code=x',
  '&state=x',
  '',
];

function accepts(profile: Client['profile'], redirectUris: string[], uri: string) {
  try {
    return resolveRedirectUri({ profile, redirectUris, grantTypes: ['implicit'] } as Client, uri) === uri;
  } catch {
    return false;
  }
}

/** A registered URI with up to three pieces spliced in. */
const nearMisses = fc
  .tuple(
    fc.constantFrom(...REGISTERED),
    fc.array(fc.tuple(fc.nat(45), fc.nat(2), fc.constantFrom(...PIECES)), { maxLength: 3 }),
  )
  .map(([registered, edits]) => ({
    registered,
    uri: edits.reduce((uri, [at, cut, piece]) => uri.slice(0, at) + piece + uri.slice(at + cut), registered),
  }));

describe('redirect matching', () => {
  it.each(['spring', 'strict'] as const)(
    'in the %s profile only ever leads a browser to the registered place',
    (profile) => {
      let changedYetAccepted = 0;
      fc.assert(
        fc.property(nearMisses, ({ registered, uri }) => {
          if (!accepts(profile, [registered], uri)) return expect(uri).not.toBe(registered);
          if (uri !== registered) changedYetAccepted++;
          const [wanted, reached] = [
            new URL(registered),
            new URL(withParameters(uri, 'query', { code: 'ours' })),
          ];
          const place = (url: URL) => [
            url.protocol,
            url.username,
            url.hostname,
            url.pathname,
            url.hash,
            url.searchParams.getAll('tenant').slice(0, wanted.search ? 9 : 0),
          ];
          expect(place(reached)).toEqual(place(wanted));
          expect([reached.searchParams.getAll('code'), reached.searchParams.has('state')]).toEqual([
            ['ours'],
            false,
          ]);
          if (wanted.protocol !== 'http:') expect(reached.port).toBe(wanted.port);
          if (profile === 'strict' && wanted.protocol !== 'http:') expect(uri).toBe(registered);
        }),
        { seed: 20261220, numRuns: 10_000 },
      );
      expect(changedYetAccepted).toBeGreaterThan(0);
    },
  );

  it.each([
    ['http://127.0.0.1:9999/cb', 'http://127.0.0.1:1/cb', true],
    ['http://127.0.0.1/cb', 'http://127.0.0.1:99999/cb', false],
    ['http://127.0.0.1/cb', 'http://127.0.0.1:80@evil.test/cb', false],
    ['http://localhost:1/cb', 'http://localhost:2/cb', false],
    ['https://127.0.0.1:1/cb', 'https://127.0.0.1:2/cb', false],
    ['javascript:alert(1)', 'javascript:alert(1)', false],
    ['/relative', '/relative', false],
  ])('with %s registered takes %s: %s', (registered, uri, expected) => {
    expect([accepts('spring', [registered], uri), accepts('strict', [registered], uri)]).toEqual([
      expected,
      expected,
    ]);
  });
});
