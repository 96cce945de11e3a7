import {
  call,
  describeWith,
  eventually,
  later,
  type MockAnswer,
  mockServer,
  TestClock,
} from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { SignJWT } from 'jose';
import { startOtherIssuer } from '../support/other-server.js';
import { exchanges } from '../support/recordings.js';
import { startHi, startUaa, type Uaa } from '../support/services.js';

let uaa: Uaa;
beforeAll(async () => {
  uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
});

/** Passes requests on to auth-service, except those that `answer` takes for itself. */
async function ingress() {
  const state: { answer: (url: string) => MockAnswer | undefined } = { answer: () => undefined };
  const { url } = await mockServer(async ({ method, url: path, headers, body }) => {
    if (path.endsWith('/changes')) return { status: 404 };
    const forwarded = {
      authorization: headers.authorization ?? '',
      'content-type': headers['content-type'] ?? 'text/plain',
    };
    const own = state.answer(path);
    if (own) return own;
    const answer = await call(uaa.url + path, { method, headers: forwarded, body: body || undefined });
    return { status: answer.status, body: answer.body };
  });
  return { url, state };
}

it.each<MockAnswer>([{ status: 404 }, { status: 401 }, { status: 302 }, { body: { status: 'deploying' } }])(
  'does not trust signatures alone while, or after, discovery answers %j',
  async (answer) => {
    const [revoked, good, { url, state }] = [
      await uaa.clientToken(),
      await uaa.clientToken(),
      await ingress(),
    ];
    await uaa.revoke(revoked);
    state.answer = (path) => (path.includes('openid-configuration') ? answer : undefined);
    const hi = await startHi(url, { TOKEN_VALIDATION: 'jwt' });
    expect((await hi.get('/hi', revoked)).status).toBe(503);
    state.answer = () => undefined;
    expect([(await hi.get('/hi', revoked)).status, (await hi.get('/hi', good)).status]).toEqual([401, 200]);
  },
);

it('keeps what discovery said when it later answers 404', async () => {
  const [clock, token, { url, state }] = [new TestClock(), await uaa.clientToken(), await ingress()];
  const hi = await startHi(url, { TOKEN_VALIDATION: 'jwt' }, clock);
  expect((await hi.get('/hi', token)).status).toBe(200);
  state.answer = (path) => (path.includes('.well-known') ? { status: 404 } : undefined);
  await uaa.revoke(token);
  clock.advance(601);
  expect([
    (await hi.get('/hi', token)).status,
    (await hi.get('/hi', await uaa.clientToken())).status,
  ]).toEqual([401, 200]);
});

it.each<MockAnswer>(['drop', { status: 404 }, { body: { keys: [] } }])(
  'with jwtOffline keeps the last known keys through %j, and drops a withdrawn one afterwards',
  async (answer) => {
    const [clock, token, { url, state }] = [new TestClock(), await uaa.clientToken(), await ingress()];
    const hi = await startHi(url, { TOKEN_VALIDATION: 'jwt', JWT_OFFLINE: 'true' }, clock);
    expect((await hi.get('/hi', token)).status).toBe(200);
    state.answer = () => answer;
    for (const seconds of [601, 5, 6000]) {
      clock.advance(seconds);
      expect((await hi.get('/hi', token)).status).toBe(200);
    }
    const { keys } = (await call(`${uaa.url}/.well-known/jwks.json`)).body;
    state.answer = (path) => (path.includes('jwks') ? { body: { keys: keys.slice(1) } } : undefined);
    await eventually(async () => {
      clock.advance(5);
      expect((await hi.get('/hi', token)).status).toBe(401);
    });
  },
);

it('says so when it has only a signature to go by, and then refuses an at+jwt that never expires', async () => {
  const [spring, JWT_SECRET] = [await mockServer(() => ({ status: 404 })), 'x'.repeat(32)];
  const hi = await startHi(spring.url, { TOKEN_VALIDATION: 'jwt', JWT_SECRET });
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  const status = async (typ: string) =>
    (
      await hi.get(
        '/hi',
        await new SignJWT({ client_id: 'c', scope: 'a' })
          .setProtectedHeader({ alg: 'HS256', typ })
          .sign(Buffer.from(JWT_SECRET)),
      )
    ).status;
  expect([await status('JWT'), await status('at+jwt')]).toEqual([200, 401]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('on their signature alone')]]);
});

it('the guard validates the tokens of oidc-provider, and only its access tokens', async () => {
  const secret = 'a+b%c';
  const client = {
    client_id: 'service-hi',
    client_secret: secret,
    grant_types: ['client_credentials', 'refresh_token', 'authorization_code'],
  };
  const { issuer, tokens } = await startOtherIssuer({ ...client, redirect_uris: ['https://app.test/cb'] });
  const clientToken = async (format: string) => {
    const form = { grant_type: 'client_credentials', scope: 'read', resource: `urn:format:${format}` };
    return (await call(`${issuer}/token`, { basic: `service-hi:${encodeURIComponent(secret)}`, form })).body
      .access_token;
  };
  for (const [TOKEN_VALIDATION, format] of [
    ['jwt', 'jwt'],
    ['introspect', 'opaque'],
  ]) {
    const hi = await startHi(issuer, { TOKEN_VALIDATION, CLIENT_SECRET: secret });
    expect((await hi.get('/getPrinciple', await clientToken(format))).body).toMatchObject({
      clientOnly: true,
      oauth2Request: { scope: ['read'], resourceIds: ['service-hi'] },
    });
    expect([(await hi.get('/hi', tokens.refresh)).status, (await hi.get('/hi', tokens.id)).status]).toEqual([
      401, 401,
    ]);
    if (format === 'opaque') expect((await hi.get('/getPrinciple', tokens.access)).body.name).toBe('alice');
  }
});

describeWith('recordings')("the guard, given Spring's recorded token_key", () => {
  it("accepts Spring's access JWT and refuses its refresh JWT", async () => {
    const answerTo = (name: string) => exchanges().find((each) => each.name === name)!.response;
    const spring = await mockServer(({ url }) =>
      url === '/oauth/token_key' ? { body: JSON.parse(answerTo('jwt: token_key').body) } : { status: 404 },
    );
    const clock = new TestClock();
    clock.advance((Date.parse(answerTo('jwt: password').headers.date) - Date.now()) / 1000);
    const hi = await startHi(spring.url, { TOKEN_VALIDATION: 'jwt' }, clock);
    const tokens = JSON.parse(answerTo('jwt: password').body);
    expect((await hi.get('/hello', tokens.access_token)).text).toBe('hello!');
    expect((await hi.get('/hello', tokens.refresh_token)).status).toBe(401);
  });
});
