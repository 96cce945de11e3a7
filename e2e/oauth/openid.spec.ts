import { join } from 'node:path';
import { call, describeWith, tools } from '@nest-uaa/test-support';
import * as oidc from 'openid-client';
import { startProcess } from '../support/command.js';
import { PASSWORD, SERVICE_HI, shareSigningKeys, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { CALLBACK, webClient } from '../support/web-client.js';

shareSigningKeys();

let uaa: Uaa;
let user: Awaited<ReturnType<Uaa['newUser']>>;
beforeEach(async () => {
  uaa = await startUaa();
  user = await uaa.newUser();
});

describe('openid-client', () => {
  it.each([
    ['oidc', 's', oidc.ClientSecretBasic('s')],
    ['oauth2', null, oidc.None()],
  ] as const)(
    'signs in, refreshes and signs out, with %s discovery',
    async (algorithm, client_secret, authentication) => {
      const { id } = await webClient(
        uaa,
        { client_secret },
        { profile: 'strict', post_logout_redirect_uris: ['https://app.test/bye'] },
      );
      const execute = [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks];
      const config = await oidc.discovery(new URL(uaa.url), id, undefined, authentication, {
        algorithm,
        execute,
      });
      const [pkceCodeVerifier, state, nonce] = [
        oidc.randomPKCECodeVerifier(),
        oidc.randomState(),
        oidc.randomNonce(),
      ];
      const url = oidc.buildAuthorizationUrl(config, {
        redirect_uri: CALLBACK,
        scope: 'openid read',
        code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
        code_challenge_method: 'S256',
        max_age: '300',
        state,
        nonce,
      });
      const browser = new UserAgent();
      const callback = new URL((await browser.complete(url.href, user.username)).headers.location);
      const checks = { pkceCodeVerifier, expectedState: state, expectedNonce: nonce, maxAge: 300 };
      const tokens = await oidc.authorizationCodeGrant(config, callback, checks);
      expect(tokens.claims()).toMatchObject({ sub: user.subject, preferred_username: user.username });
      expect(await oidc.fetchUserInfo(config, tokens.access_token, user.subject)).toMatchObject({
        preferred_username: user.username,
      });

      const next = await oidc.refreshTokenGrant(config, tokens.refresh_token!);
      if (client_secret)
        expect(await oidc.tokenIntrospection(config, next.access_token)).toMatchObject({
          active: true,
          scope: 'openid read',
        });
      await oidc.tokenRevocation(config, tokens.access_token);
      expect((await uaa.check(tokens.access_token)).status).toBe(400);

      const logout = oidc.buildEndSessionUrl(config, {
        id_token_hint: tokens.id_token!,
        post_logout_redirect_uri: 'https://app.test/bye',
        state: 'z',
      });
      expect((await browser.visit(logout.href)).headers.location).toBe('https://app.test/bye?state=z');
      await expect(oidc.refreshTokenGrant(config, next.refresh_token!)).rejects.toMatchObject({
        error: 'invalid_grant',
      });
    },
  );
});

describeWith('authlib')("Python's Authlib", () => {
  it('goes through every grant', async () => {
    const { id } = await webClient(uaa, {
      authorized_grant_types: 'authorization_code,implicit,refresh_token,password,client_credentials',
    });
    const args = [join(__dirname, '../support/authlib_client.py'), uaa.url, id, user.username, PASSWORD];
    const { stdout, stderr } = await startProcess(tools.authlib!, args, {
      env: { AUTHLIB_INSECURE_TRANSPORT: '1' },
    }).finished;
    expect(stderr).not.toContain('Traceback');
    expect(JSON.parse(stdout)).toEqual({
      id_token_subject: user.subject,
      userinfo: user.username,
      active: { refreshed: true, revoked: false, implicit: true, password: true, client_credentials: true },
    });
  });
});

describe('OpenID Connect', () => {
  const asksForPassword = async (browser: UserAgent, url: string) =>
    (await browser.visit(url)).text.includes('name="password"');

  it('answers prompt=none without showing a page', async () => {
    const client = await webClient(uaa);
    const browser = new UserAgent();
    const silently = async (more = {}) =>
      answerIn(await browser.call(client.url({ prompt: 'none', ...more })));
    expect((await silently()).error).toBe('login_required');
    await client.code(user.username, {}, browser);
    expect(await silently()).toHaveProperty('code');
    expect((await silently({ scope: 'write' })).error).toBe('consent_required');
    const { id_token } = await client.tokens((await uaa.newUser()).username, { scope: 'openid' });
    expect((await silently({ id_token_hint: id_token })).error).toBe('login_required');
  });

  it.each([{ prompt: 'login' }, { max_age: '60' }, { max_age: '0' }])(
    'asks for the password again, once, with %j',
    async (again) => {
      const client = await webClient(uaa);
      const browser = new UserAgent();
      const authTime = async (more = {}) => {
        const { id_token } = await client.tokens(user.username, { scope: 'openid', ...more }, browser);
        return JSON.parse(Buffer.from(id_token.split('.')[1], 'base64url').toString()).auth_time;
      };
      const first = await authTime();
      uaa.clock.advance(100);
      expect(await authTime({ max_age: '3600' })).toBe(first);
      expect(await asksForPassword(browser, client.url(again))).toBe(true);
      expect(await authTime(again)).toBeGreaterThanOrEqual(first + 100);
    },
  );

  it('gives user info only for a user who approved openid', async () => {
    const client = await webClient(uaa, {
      resource_ids: 'orders',
      authorized_grant_types: 'authorization_code,client_credentials',
    });
    const ask = (bearer: string, method = 'GET') => call(`${uaa.url}/userinfo`, { bearer, method });
    expect(
      (await ask((await client.tokens(user.username, { scope: 'openid' })).access_token, 'POST')).body.sub,
    ).toBe(user.subject);
    expect((await ask(user.access)).body.error).toBe('insufficient_scope');
    expect((await ask(await uaa.clientToken(client.basic))).status).toBe(403);
  });

  it("asks before a logout that lacks this session's ID token, and returns only to a registered address", async () => {
    const client = await webClient(uaa);
    const browser = new UserAgent();
    const own = await client.tokens(user.username, { scope: 'openid' }, browser);
    const foreign = await client.tokens(user.username, { scope: 'openid' });
    const logout = (query: Record<string, string>) => browser.visit(`${uaa.url}/logout`, { form: query });
    const refused = [
      { id_token_hint: own.id_token, post_logout_redirect_uri: 'https://evil.test/' },
      { id_token_hint: own.id_token, client_id: 'service-hi' },
      { id_token_hint: `${own.id_token.slice(0, -9)}AAAAAAAAA` },
      { post_logout_redirect_uri: CALLBACK },
    ];
    for (const query of refused) expect((await logout(query)).status).toBe(400);
    const question = await logout({ id_token_hint: foreign.id_token, post_logout_redirect_uri: CALLBACK });
    expect(await asksForPassword(browser, client.url())).toBe(false);
    expect((await browser.submit(question)).headers.location).toBe(CALLBACK);
    expect(await asksForPassword(browser, client.url())).toBe(true);
  });
});

it('introspects as RFC 7662 asks, and shows a refresh token only to an owner who says that it is one', async () => {
  const ask = (form: Record<string, string>, basic = SERVICE_HI) =>
    call(`${uaa.url}/oauth/introspect`, { basic, form });
  expect((await ask({ token: user.access })).body).toEqual({
    acr: 'urn:nest-uaa:acr:sfa',
    amr: ['pwd'],
    auth_time: expect.any(Number),
    active: true,
    client_id: 'service-hi',
    scope: 'server',
    token_type: 'Bearer',
    username: user.username,
    user_name: user.username,
    sub: user.subject,
    iss: uaa.url,
    iat: expect.any(Number),
    exp: expect.any(Number),
  });
  const hinted = { token: user.refresh, token_type_hint: 'refresh_token' };
  const other = (await webClient(uaa)).basic;
  for (const answer of [
    await ask({ token: 'junk' }),
    await ask({ token: user.refresh }),
    await ask(hinted, other),
  ]) {
    expect([answer.status, answer.body]).toEqual([200, { active: false }]);
  }
  expect((await ask(hinted)).body.active).toBe(true);
  expect((await ask({ token: user.access }, 'browser:')).status).toBe(401);
});
