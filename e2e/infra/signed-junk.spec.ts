import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { Parameters } from '@nest-uaa/platform';
import { type Answer, call, describeEachDatabase, times } from '@nest-uaa/test-support';
import fc from 'fast-check';
import { CompactSign } from 'jose';
import { PASSWORD, SERVICE_HI, startHi, startUaa, type Uaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const SECRET = 'a-shared-secret-of-an-old-installation';
const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const jwk = publicKey.export({ format: 'jwk' });

const WRONG = [
  undefined,
  null,
  true,
  -1,
  0.5,
  1e300,
  '',
  '\0',
  '\ud800',
  '/a?b=\udc00',
  '😀',
  'x'.repeat(400),
  [],
  ['\ud800', 1, null],
  {},
  { toString: 1, valueOf: 1 },
];

/** The right content with each member wrong in each way, and then with several wrong at once. */
function wrongShapes(right: object, moreNames: string[] = []) {
  const names = [...Object.keys(right), ...moreNames];
  const several = fc.dictionary(fc.constantFrom(...names), fc.constantFrom(...WRONG), {
    minKeys: 2,
    maxKeys: 4,
  });
  const changes = [
    ...names.flatMap((name) => WRONG.map((value) => ({ [name]: value }))),
    ...fc.sample(several, { seed: 20261220, numRuns: 15 }),
  ];
  return [
    ...changes.map((change) => ({ ...right, ...('jti' in right && { jti: randomUUID() }), ...change })),
    null,
    'text',
    [],
  ];
}

function sign(
  content: unknown,
  header: object = {},
  key: Parameters<CompactSign['sign']>[0] = Buffer.from(SECRET),
) {
  return new CompactSign(Buffer.from(JSON.stringify(content)))
    .setProtectedHeader({ alg: 'HS256', ...header })
    .sign(key);
}

/** The right content must pass, or the wrong ones would prove nothing. */
async function expectNoServerError(
  right: object,
  moreNames: string[],
  send: (content: unknown) => Promise<Answer>,
) {
  expect((await send(right)).status).toBeLessThan(400);
  const contents = wrongShapes(right, moreNames);
  const failed: unknown[] = [];
  await times(4, async () => {
    while (contents.length > 0) {
      const content = contents.pop();
      if ((await send(content)).status >= 500) failed.push(content);
    }
  });
  expect(failed).toEqual([]);
}

describeEachDatabase('content that is correctly signed but has the wrong shape', (dialect) => {
  let uaa: Uaa;
  let user: Awaited<ReturnType<Uaa['newUser']>>;
  const now = Math.floor(Date.now() / 1000);
  beforeAll(async () => {
    uaa = await startUaa(dialect, { UAA_JWT_SECRET: SECRET, UAA_GUESS_LIMIT: '100000' });
    user = await uaa.newUser();
  });

  it('is no 500 in a client assertion', async () => {
    await uaa.addClient({
      client_id: 'keyed',
      additional_information: JSON.stringify({ jwks: { keys: [jwk] } }),
    });
    await expectNoServerError(
      { iss: 'keyed', sub: 'keyed', aud: uaa.url, jti: 'a', exp: now + 600 },
      ['iat'],
      async (content) =>
        call(`${uaa.url}/oauth/token`, {
          form: {
            grant_type: 'client_credentials',
            client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
            client_assertion: await sign(content, { alg: 'ES256' }, privateKey),
          },
        }),
    );
  });

  it('is no 500 in a DPoP proof', () =>
    expectNoServerError(
      { htm: 'POST', htu: `${uaa.url}/oauth/token`, iat: Math.floor(Date.now() / 1000), jti: 'a' },
      [],
      async (content) =>
        call(`${uaa.url}/oauth/token`, {
          basic: SERVICE_HI,
          form: { grant_type: 'client_credentials' },
          headers: { dpop: await sign(content, { alg: 'ES256', typ: 'dpop+jwt', jwk }, privateKey) },
        }),
    ));

  it('is no 500 in an ID token that comes back as a hint', async () => {
    const client = await webClient(uaa);
    const right = { ati: 'id_token', iss: uaa.url, sub: user.subject, aud: client.id, sid: 'a' };
    await expectNoServerError(right, [], async (content) =>
      call(`${uaa.url}/logout?id_token_hint=${await sign(content)}`),
    );
    await expectNoServerError(right, [], async (content) =>
      call(client.url({ id_token_hint: await sign(content) })),
    );
  });

  it("is no 500 in a JWT of Spring's, at auth-service or at a guard", async () => {
    const right = {
      jti: 'a',
      client_id: 'service-hi',
      user_name: user.username,
      scope: ['server'],
      exp: now + 600,
    };
    await expectNoServerError(right, ['aud', 'ati'], async (content) => {
      const token = await sign(content);
      const checked = await uaa.check(token);
      return checked.status >= 500 ? checked : uaa.revoke(token);
    });
    if (dialect !== 'sqlite') return;
    const hi = await startHi(uaa.url, { TOKEN_VALIDATION: 'jwt', JWT_OFFLINE: 'true', JWT_SECRET: SECRET });
    await expectNoServerError(
      { ...right, iss: uaa.url },
      ['aud', 'authorities', 'cnf', 'sub', 'nbf'],
      async (content) => hi.get('/getPrinciple', await sign(content)),
    );
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it("is no 500 in a visitor's form token, whose key is the visitor's own cookie", async () => {
    for (const password of [PASSWORD, 'wrong'])
      await expectNoServerError({ form: 'login', about: '/account' }, [], async (content) =>
        call(`${uaa.url}/login`, {
          headers: { cookie: `uaa_csrf=${SECRET}` },
          form: { _csrf: await sign(content), username: user.username, password },
        }),
      );
  });

  it('is no 500 where text is cut in the middle of a character', async () => {
    const browser = new UserAgent();
    for (const agent of [new UserAgent(), browser]) {
      for (let length = 17; length < 22; length++)
        expect((await agent.visit(`${uaa.url}/device?user_code=${'A'.repeat(length)}😀`)).status).toBe(200);
      await browser.complete(`${uaa.url}/device`, user.username);
    }
  });
});
