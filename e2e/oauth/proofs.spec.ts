import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto';
import { OAuthClient } from '@nest-uaa/oauth-client';
import { attachToAxios } from '@nest-uaa/oauth-client/axios';
import { CachingValidator, ResourceServerModule, TokenValidator } from '@nest-uaa/resource-server';
import { createGuard } from '@nest-uaa/resource-server/express';
import {
  call,
  describeEachDatabase,
  eventually,
  later,
  StillClock,
  temporaryFile,
  times,
} from '@nest-uaa/test-support';
import { Test } from '@nestjs/testing';
import axios from 'axios';
import express from 'express';
import { calculateJwkThumbprint, decodeProtectedHeader, importPKCS8, SignJWT } from 'jose';
import * as oidc from 'openid-client';
import { listen } from '../support/listen.js';
import { discover } from '../support/openid.js';
import { startOtherIssuer } from '../support/other-server.js';
import { PASSWORD, SERVICE_HI, startHi, startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const GRANT = { grant_type: 'client_credentials' };
const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';

function newKey() {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const jwk = publicKey.export({ format: 'jwk' });
  const sign = (claims: object, header = {}) =>
    new SignJWT({ jti: randomUUID(), iat: Math.floor(Date.now() / 1000), ...claims })
      .setProtectedHeader({ alg: 'ES256', ...header })
      .sign(privateKey);
  const proof = (htm: string, htu: string, token?: string, more = {}) =>
    sign(
      { htm, htu, ath: token && createHash('sha256').update(token).digest('base64url'), ...more },
      { typ: 'dpop+jwt', jwk },
    );
  return { jwk, sign, proof, pem: privateKey.export({ type: 'pkcs8', format: 'pem' }) as string };
}

describe('DPoP', () => {
  it.each(['check_token', 'user_info', 'introspect', 'jwt'])(
    'with openid-client, passes %s validation only with a fresh proof by the right key',
    async (TOKEN_VALIDATION) => {
      const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
      const hi = await startHi(uaa.url, { TOKEN_VALIDATION });
      const url = `${hi.url}/hi`;
      const config = await discover(uaa, 'service-hi', oidc.ClientSecretBasic('123456'));
      const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
      const theirs = await oidc.clientCredentialsGrant(config, {}, { DPoP });
      for (const address of [`${url}?q=1`, `${uaa.url}/users/current`]) {
        expect(
          (
            await oidc.fetchProtectedResource(
              config,
              theirs.access_token,
              new URL(address),
              'GET',
              undefined,
              undefined,
              { DPoP },
            )
          ).status,
        ).toBe(200);
      }

      const key = newKey();
      const tokenUrl = `${uaa.url}/oauth/token`;
      const token = (
        await call(tokenUrl, {
          basic: SERVICE_HI,
          form: GRANT,
          headers: { dpop: await key.proof('POST', tokenUrl) },
        })
      ).body.access_token;
      const send = (dpop: string, authorization = `DPoP ${token}`) =>
        call(url, { headers: { authorization, dpop } });
      const good = await key.proof('GET', url, token);
      expect((await times(5, () => send(good))).map(({ status }) => status).sort()).toEqual([
        200, 401, 401, 401, 401,
      ]);
      const refused = [
        await hi.get('/hi', token),
        await send(await key.proof('GET', url, token), `Bearer ${token}`),
        await send(''),
        await send(await newKey().proof('GET', url, token)),
        await send(await key.proof('POST', url, token)),
        await send(await key.proof('GET', `${hi.url}/hello`, token)),
        await send(await key.proof('GET', url, theirs.access_token)),
        await send(await key.proof('GET', url, token, { iat: Math.floor(Date.now() / 1000) - 200 })),
        await send(good, `DPoP ${await uaa.clientToken()}`),
      ];
      for (const { status, headers } of refused)
        expect([status, headers['www-authenticate'].split(' ')[0]]).toEqual([401, 'DPoP']);
      expect((await hi.get(`/hi?access_token=${token}`)).status).toBe(401);

      // Each way in which a Java resource server would ask.
      expect([
        (await uaa.check(token)).status,
        (await call(`${uaa.url}/users/current`, { bearer: token })).status,
        decodeProtectedHeader(token).typ,
      ]).toEqual([400, 401, 'at+jwt']);
      expect(await oidc.tokenIntrospection(config, token)).toMatchObject({
        token_type: 'DPoP',
        cnf: { jkt: await calculateJwkThumbprint(key.jwk) },
      });
    },
  );

  describeEachDatabase('at the token endpoint', (dialect) => {
    it("can be required, takes a proof once across replicas, and binds a code and a public client's refresh token", async () => {
      const env = { UAA_PUBLIC_URL: 'https://login.test' };
      const uaa = await startUaa(dialect, env);
      const replica = await startUaa(uaa.db, env);
      const { username } = await uaa.newUser();
      const client = await webClient(uaa, { client_secret: null }, { dpop_bound_access_tokens: true });
      const [key, thief] = [newKey(), newKey()];
      const post = async (form: Record<string, string>, by?: typeof key | string, at = uaa) => {
        const dpop = typeof by === 'object' ? await by.proof('POST', 'https://login.test/oauth/token') : by;
        return (
          await call(`${at.url}/oauth/token`, { basic: client.basic, form, headers: dpop ? { dpop } : {} })
        ).body;
      };
      const login = { grant_type: 'password', username, password: PASSWORD };
      const once = await key.proof('POST', 'https://login.test/oauth/token');
      const tokens = await post(login, once);
      expect([
        tokens.token_type,
        (await post(login, once, replica)).error,
        (await post(login)).error,
      ]).toEqual(['DPoP', 'invalid_dpop_proof', 'invalid_dpop_proof']);
      const refresh = { grant_type: 'refresh_token', refresh_token: tokens.refresh_token };
      expect([(await post(refresh, thief)).error, (await post(refresh, key)).token_type]).toEqual([
        'invalid_grant',
        'DPoP',
      ]);

      const plain = await startUaa(uaa.db);
      const announced = {
        dpop_jkt: await calculateJwkThumbprint(key.jwk),
        code_challenge: '',
        code_challenge_method: '',
      };
      for (const [by, error] of [
        [thief, 'invalid_grant'],
        [key, undefined],
      ] as const) {
        const page = await new UserAgent().complete(
          client.url(announced).replace(uaa.url, plain.url),
          username,
        );
        expect(
          (
            await post(
              {
                grant_type: 'authorization_code',
                code: new URL(page.headers.location).searchParams.get('code')!,
              },
              by,
            )
          ).error,
        ).toBe(error);
      }
    });
  });
});

describe('private_key_jwt', () => {
  const key = newKey();
  async function setUp() {
    const file = {
      clients: [
        {
          clientId: 'keyed',
          grantTypes: ['client_credentials'],
          scopes: ['read'],
          publicKeys: [newKey().jwk, key.pem],
        },
      ],
    };
    return startUaa('sqlite', { UAA_CONFIG: temporaryFile('uaa.yml', JSON.stringify(file)) });
  }

  it('serves openid-client, and refuses a wrong, replayed or missing assertion', async () => {
    const uaa = await setUp();
    const config = await discover(uaa, 'keyed', oidc.PrivateKeyJwt(await importPKCS8(key.pem, 'ES256')));
    const { access_token } = await oidc.clientCredentialsGrant(config);
    expect((await oidc.tokenIntrospection(config, access_token)).client_id).toBe('keyed');

    const exp = Math.floor(Date.now() / 1000) + 60;
    const claims = { iss: 'keyed', sub: 'keyed', aud: `${uaa.url}/oauth/token`, exp };
    const status = async (client_assertion: string) =>
      (
        await call(`${uaa.url}/oauth/token`, {
          form: {
            ...GRANT,
            client_assertion,
            client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
          },
        })
      ).status;
    const good = await key.sign(claims);
    expect([await status(good), await status(good), await status(await newKey().sign(claims))]).toEqual([
      200, 401, 401,
    ]);
    for (const change of [
      { aud: 'https://other.test' },
      { exp: 1 },
      { exp: undefined },
      { exp: exp + 86_400 },
      { jti: undefined },
      { iss: 'x' },
      { iss: 'service-hi', sub: 'service-hi' },
    ]) {
      expect(await status(await key.sign({ ...claims, ...change }))).toBe(401);
    }
    expect((await uaa.revoke(access_token, 'keyed:')).status).toBe(401);
  });

  it.each(['check_token', 'introspect'] as const)(
    'lets a guard in %s mode work, and follow changes, with no secret',
    async (validation) => {
      const uaa = await setUp();
      const options = {
        uaaUrl: uaa.url,
        clientId: 'keyed',
        privateKey: key.pem,
        validation,
        clock: new StillClock(),
      };
      const module = await (
        await Test.createTestingModule({ imports: [ResourceServerModule.forRoot(options)] }).compile()
      ).init();
      later(() => module.close());
      const validator = module.get<unknown, CachingValidator>(TokenValidator);
      await eventually(() => expect(validator.statistics.isFollowingChanges).toBe(true));
      const token = await uaa.clientToken();
      expect((await validator.validate(token)).name).toBe('service-hi');
      await uaa.revoke(token);
      await eventually(() => expect(validator.validate(token)).rejects.toMatchObject({ status: 401 }));
    },
  );

  it.each(['nest-uaa', 'oidc-provider'])(
    'and DPoP work from our client against %s, by fetch and axios',
    async (server) => {
      const registration = {
        client_id: 'keyed',
        token_endpoint_auth_method: 'private_key_jwt',
        jwks: { keys: [key.jwk] },
        response_types: [],
        grant_types: ['client_credentials'],
      };
      const issuer =
        server === 'nest-uaa'
          ? (await setUp()).url
          : (
              await startOtherIssuer(registration, {
                client_id: 'service-hi',
                client_secret: '123456',
                response_types: [],
                grant_types: [],
              })
            ).issuer;
      const hi = await startHi(issuer, { TOKEN_VALIDATION: 'introspect' });
      const tokenUrl = (await call(`${issuer}/.well-known/openid-configuration`)).body.token_endpoint;
      const client = new OAuthClient({
        issuer,
        tokenUrl,
        clientId: 'keyed',
        privateKey: key.pem,
        dpop: true,
        origins: [hi.url],
      });
      const instance = axios.create({ proxy: false });
      attachToAxios(instance, client);
      expect([
        (await client.fetch(`${hi.url}/hi?a`)).status,
        (await instance.get(`${hi.url}/hi`)).status,
      ]).toEqual([200, 200]);
      expect((await hi.get('/hi', await client.tokens.token())).status).toBe(401);
    },
  );
});

describeEachDatabase('the device grant', (dialect) => {
  async function setUp() {
    const uaa = await startUaa(dialect);
    const { username } = await uaa.newUser();
    await uaa.addClient({
      client_id: 'tv',
      scope: 'openid,read',
      authorized_grant_types: `${DEVICE},refresh_token`,
      autoapprove: 'true',
    });
    const browser = new UserAgent();
    const entry = await browser.signIn(await browser.visit(`${uaa.url}/device`), username);
    const begin = async () =>
      (await call(`${uaa.url}/oauth/device_authorization`, { form: { client_id: 'tv' } })).body;
    const poll = async (device_code: string, basic = 'tv:') =>
      (await uaa.token({ grant_type: DEVICE, device_code }, basic)).body;
    return {
      uaa,
      username,
      browser,
      begin,
      poll,
      enter: (user_code: string) => browser.submit(entry, { user_code }),
    };
  }

  it('answers each stage as RFC 8628 asks, and takes each code once', async () => {
    const { uaa, browser, begin, poll, enter } = await setUp();
    await uaa.addClient({ client_id: 'other', authorized_grant_types: DEVICE });
    const [approved, denied, late] = await times(3, begin);
    const errors = [
      await poll(approved.device_code),
      await poll(approved.device_code),
      await poll(approved.device_code, 'other:'),
      await poll('junk'),
    ];
    expect(errors.map(({ error }) => error)).toEqual([
      'authorization_pending',
      'slow_down',
      'invalid_grant',
      'invalid_grant',
    ]);
    await browser.approve(await enter(approved.user_code), ['read']);
    await browser.submit(await enter(denied.user_code), { deny: 'Deny', 'scope.read': 'true' });
    expect([
      (await poll(approved.device_code, 'other:')).error,
      (await poll(approved.device_code)).scope,
    ]).toEqual(['invalid_grant', 'read']);
    expect([(await poll(approved.device_code)).error, (await poll(denied.device_code)).error]).toEqual([
      'invalid_grant',
      'access_denied',
    ]);
    uaa.clock.advance(600);
    expect((await poll(late.device_code)).error).toBe('expired_token');
    for (const { user_code } of [approved, denied, late]) expect((await enter(user_code)).status).toBe(400);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('signs in openid-client, which stays signed in when the browser signs out', async () => {
    const { uaa, username, browser, enter } = await setUp();
    const config = await discover(uaa, 'tv', oidc.None());
    const started = await oidc.initiateDeviceAuthorization(config, { scope: 'openid read' });
    expect((await browser.visit(started.verification_uri_complete!)).text).toContain(
      `value="${started.user_code}"`,
    );
    await browser.approve(await enter(started.user_code.toLowerCase().replace('-', ' ')));
    const tokens = await oidc.pollDeviceAuthorizationGrant(config, { ...started, interval: 0.01 });
    await browser.submit(await browser.visit(`${uaa.url}/logout`));
    expect([
      tokens.claims()?.preferred_username,
      (await uaa.check(tokens.access_token)).body.user_name,
    ]).toEqual([username, username]);
  });
});

const CREDENTIALS = { clientId: 'service-hi', clientSecret: '123456' };

async function withNonces() {
  const uaa = await startUaa('sqlite', { UAA_DPOP_NONCES: 'true' });
  const config = await discover(uaa, 'service-hi', oidc.ClientSecretBasic('123456'));
  const route = { to: uaa.url, statuses: [] as number[] };
  config[oidc.customFetch] = async (url, options) => {
    const response = await fetch(url.replace(uaa.url, route.to), options as RequestInit);
    route.statuses.push(response.status);
    return response;
  };
  const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
  return { uaa, config, route, DPoP, grant: () => oidc.clientCredentialsGrant(config, {}, { DPoP }) };
}

describe('DPoP nonces', () => {
  it('are demanded at the token endpoint, and hold at every replica whose clock is near', async () => {
    const { uaa, config, route, grant } = await withNonces();
    await grant();
    const other = await startUaa(uaa.db, { ...uaa.env, UAA_PUBLIC_URL: uaa.url });
    route.to = other.url;
    other.clock.advance(60);
    await grant();
    expect(route.statuses.splice(0)).toEqual([400, 200, 200]);
    // The last nonce is from over two minutes ahead of this replica, while the proof's own time still passes.
    route.to = uaa.url;
    uaa.clock.advance(-65);
    await grant();
    expect(route.statuses.splice(0)).toEqual([400, 200]);
    expect((await oidc.clientCredentialsGrant(config)).token_type).toBe('bearer');
  });

  it('are demanded by a guard that has a secret for them, of openid-client and of ours', async () => {
    const { uaa, config, route, DPoP, grant } = await withNonces();
    const guard = createGuard({ uaaUrl: uaa.url, ...CREDENTIALS, dpopNonceSecret: 's'.repeat(32) });
    later(() => guard.close());
    const url = await listen(express().get('/', guard(), (_request, response) => response.send('ok')));
    const { access_token } = await grant();
    route.statuses.length = 0;
    for (let count = 0; count < 2; count++)
      await oidc.fetchProtectedResource(config, access_token, new URL(url), 'GET', null, undefined, { DPoP });
    expect(route.statuses).toEqual([401, 200, 200]);
    const client = new OAuthClient({
      tokenUrl: `${uaa.url}/oauth/token`,
      ...CREDENTIALS,
      origins: [url],
      dpop: true,
    });
    const token = await client.tokens.token();
    // All are refused at once, and only the first refusal brings news.
    expect(await times(4, async () => (await client.fetch(url)).text())).toEqual(Array(4).fill('ok'));
    expect(await client.tokens.token()).toBe(token);
    expect(() => createGuard({ uaaUrl: uaa.url, ...CREDENTIALS, dpopNonceSecret: 'short' })).toThrow(
      '32 characters',
    );
  });
});
