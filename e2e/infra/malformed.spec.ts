import { call, describeEachDatabase } from '@nest-uaa/test-support';
import fc from 'fast-check';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { servedRoutes } from '../support/routes.js';
import {
  PASSWORD,
  SERVICE_HI,
  startEureka,
  startHi,
  startUaa,
  type Uaa,
  type Variables,
} from '../support/services.js';
import { csrfIn, UserAgent } from '../support/user-agent.js';

const NAMES =
  `grant_type client_id client_secret client_assertion client_assertion_type username password scope token access_token refresh_token code
  code_verifier code_challenge device_code user_code redirect_uri response_type state prompt max_age id_token_hint post_logout_redirect_uri
  continue action target name id search after limit type clientId tokens sessions approvals hours newId scopes redirectUris publicKeys roles enabled
  value status lastDirtyTimestamp ids instance __proto__ constructor`.split(/\s+/);
const KNOWN =
  `password refresh_token authorization_code code token openid service-hi web alice true add save grant rotate withdraw revoke-token
  end-session urn:ietf:params:oauth:grant-type:device_code urn:ietf:params:oauth:client-assertion-type:jwt-bearer`.split(
    /\s+/,
  );
const ODD = [
  '',
  '\0',
  '\ud800',
  '😀',
  'é',
  '%',
  '%ff',
  "' OR 1=1 --",
  '../..',
  '\r\nx: y',
  '-1',
  '1e999',
  '__proto__',
  'x'.repeat(300),
  'http://[',
];

const encoded = (value: unknown) => Buffer.from(JSON.stringify(value)).toString('base64url');
const members = (names: string[]) =>
  fc.dictionary(
    fc.constantFrom(...names),
    fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constantFrom('RS256', 'HS256', 'none', 'dpop+jwt', 'web')),
  );
const jwt = fc
  .tuple(members(['alg', 'typ', 'kid', 'jwk', 'crit']), members(['iss', 'sub', 'aud', 'jti', 'exp', 'sid']))
  .map(([header, claims]) => `${encoded(header)}.${encoded(claims)}.c2ln`);
/** Half a character, or a whole one just where a round limit would cut it in two. */
const brokenUnicode = fc
  .tuple(
    fc.constantFrom(0, 1, 15, 19, 39, 63, 127, 254, 255),
    fc.constantFrom('😀', '\ud83d', '\ude00', '\ude00\ud83d', '\uffff'),
  )
  .map(([length, end]) => 'a'.repeat(length) + end);
const value = fc.oneof(
  fc.constantFrom(...KNOWN),
  fc.constantFrom(...ODD),
  fc.string({ unit: 'binary' }),
  brokenUnicode,
  jwt,
);
const escaped = value.map((text) => new URLSearchParams({ '': text }).toString().slice(1));
const form = fc
  .array(
    fc.tuple(
      fc.constantFrom(...NAMES),
      fc.oneof(escaped, escaped, fc.constantFrom('%', '%c3%28', '%ed%a0%bd', '%f0%9f%98')),
    ),
    {
      maxLength: 8,
    },
  )
  .map((pairs) => pairs.map((pair) => pair.join('=')).join('&'));
const xml = fc
  .array(
    fc.constantFrom(
      '<instance>',
      '</instance>',
      '<port enabled="x">',
      '</port>',
      '<metadata><a/><a/></metadata>',
      '<!DOCTYPE a [<!ENTITY b "c">]>',
      '&b;',
      '&#0;',
      '<![CDATA[',
      '<__proto__>1</__proto__>',
      '<a>'.repeat(500),
    ),
  )
  .map((parts) => parts.join(''));
const json = fc.oneof(
  fc.json(),
  fc
    .dictionary(fc.constantFrom(...NAMES), fc.oneof(value, fc.array(value), fc.jsonValue()), { maxKeys: 3 })
    .map((each) => JSON.stringify(each)),
  value,
);
const body = fc.oneof(
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc
        .constantFrom('', '', '; charset=ISO-8859-1', '; charset=x')
        .map((label) => `application/x-www-form-urlencoded${label}`),
      form,
    ),
  },
  fc.tuple(fc.constant('application/json'), json),
  fc.tuple(fc.constantFrom('application/xml', 'multipart/form-data', ';', 'text/plain; charset=x'), xml),
);
const headerValue = fc
  .tuple(
    fc.constantFrom('', 'Basic ', 'Bearer ', 'DPoP ', 'uaa_session=', 'uaa_csrf=%', 'uaa_return=/'),
    value,
  )
  .map((parts) => parts.join('').replace(/[^\x20-\x7e\xa0-\xff]/g, '\xff'));
const headers = fc.dictionary(
  fc.constantFrom(
    'authorization',
    'cookie',
    'dpop',
    'origin',
    'accept',
    'x-forwarded-for',
    'x-request-id',
    'x-registrant-address',
  ),
  headerValue,
  { maxKeys: 2 },
);
const request = fc.record({ segment: escaped, query: form, body, headers });

/** `credentials` get a request past the door, so that the junk reaches the code behind it. */
async function throwJunkAt(
  service: Pick<Uaa, 'app' | 'url'>,
  credentials: (path: string) => Variables = () => ({}),
  extraFields = '',
) {
  const routes = servedRoutes(service)
    .map((route) => route.split(' '))
    .filter(([, path]) => path !== '/oauth/changes');
  expect(routes.length).toBeGreaterThan(5);
  for (const [index, [method, path]] of routes.entries()) {
    const numRuns = ['GET', 'POST'].includes(method) || path.startsWith('/admin') ? 25 : 5;
    const property = fc.asyncProperty(
      request,
      async ({ segment, query, body: [type, content], headers: odd }) => {
        const answer = await call(`${service.url}${path.replace(/:\w+/g, segment)}?${query}`, {
          method,
          headers: { ...credentials(path), ...odd, ...(method !== 'GET' && { 'content-type': type }) },
          body: method === 'GET' ? undefined : content + (type.includes('urlencoded') ? extraFields : ''),
        });
        expect([method, path, answer.status < 500, /\bat .*\.[jt]s:\d/.test(answer.text)]).toEqual([
          method,
          path,
          true,
          false,
        ]);
      },
    );
    await fc.assert(property, { seed: 20261220 + index, numRuns, endOnFailure: true });
  }
}

describeEachDatabase('auth-service', (dialect) => {
  it('answers malformed requests to every route without a 500 or a stack trace', async () => {
    const uaa = await startUaa(dialect, {
      UAA_TRUSTED_PROXIES: 'loopback',
      UAA_SECRET_GUESS_LIMIT: '100000',
    });
    await adminApi(uaa);
    await uaa.addClient({
      client_id: 'web',
      web_server_redirect_uri: 'https://app.test/cb',
      authorized_grant_types: 'authorization_code,implicit',
    });
    const { users } = await administrationOf(uaa);
    for (const username of ['root', 'alice'])
      await users.add(TESTER, { username, password: PASSWORD }, ['ROLE_UAA_ADMIN']);
    const [browser, admin, service] = [
      new UserAgent(),
      await uaa.clientToken('ops:ops-secret'),
      await uaa.clientToken(),
    ];
    const csrf = csrfIn((await browser.complete(`${uaa.url}/account`, 'root')).text);
    const cookie = browser.jar.getCookieStringSync(`${uaa.url}/account`);
    const authorization = (path: string) =>
      path.startsWith('/oauth')
        ? `Basic ${btoa(SERVICE_HI)}`
        : `Bearer ${path.startsWith('/admin') ? admin : service}`;
    await throwJunkAt(uaa, (path) => ({ cookie, authorization: authorization(path) }), `&_csrf=${csrf}`);
  }, 180_000);
});

describe('service-hi and the registry', () => {
  it('answer malformed requests to every route without a 500 or a stack trace', async () => {
    const uaa = await startUaa();
    for (const TOKEN_VALIDATION of ['check_token', 'jwt'])
      await throwJunkAt(await startHi(uaa.url, { TOKEN_VALIDATION }));
    await throwJunkAt(await startEureka());
  }, 180_000);
});
