import { call, describeWith, mockServer, TestClock } from '@nest-uaa/test-support';
import { exchanges } from '../support/recordings.js';
import { startOtherIssuer } from '../support/other-server.js';
import { startHi } from '../support/services.js';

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
