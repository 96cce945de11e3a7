import { ClientCredentialsSource, OAuthClient, OAuthClientModule } from '@nest-uaa/oauth-client';
import { createGuard } from '@nest-uaa/resource-server/express';
import { type Caller, CurrentCaller, ResourceServerModule } from '@nest-uaa/resource-server';
import {
  call,
  describeEachDatabase,
  eventually,
  later,
  type TestDialect,
  times,
} from '@nest-uaa/test-support';
import { Controller, Get, Logger } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { administrationOf, TESTER } from '../support/admin.js';
import { startGuard } from '../support/guard.js';
import { discover } from '../support/openid.js';
import { PASSWORD, startUaa, type Variables } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS = 'urn:ietf:params:oauth:token-type:access_token';
const NOTES = 'https://notes.test';

async function setUp(dialect: TestDialect = 'sqlite', env: Variables = {}) {
  const uaa = await startUaa(dialect, env);
  await uaa.register('alice');
  for (const client_id of ['orders', 'billing'])
    await uaa.addClient({
      client_id,
      client_secret: 's',
      scope: 'read,write,more',
      authorized_grant_types: GRANT,
    });
  const app = await webClient(uaa, { access_token_validity: 600 });
  const signIn = (browser?: UserAgent, more: Variables = {}) =>
    app.tokens('alice', { scope: 'read write', ...more }, browser);
  const exchange = (subject_token: string, more: Variables = {}, basic = 'orders:s') =>
    uaa.token(
      { grant_type: GRANT, subject_token, subject_token_type: ACCESS, audience: 'service-hi', ...more },
      basic,
    );
  const exchanged = async (...what: Parameters<typeof exchange>): Promise<string> =>
    (await exchange(...what)).body.access_token;
  return { uaa, app, signIn, exchange, exchanged };
}

describe('a token exchange', () => {
  it('gives openid-client a narrower token that names each service that acted', async () => {
    const { uaa, signIn, exchanged } = await setUp('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
    const { access_token } = await signIn();
    const asked = new URLSearchParams({
      subject_token: access_token,
      subject_token_type: ACCESS,
      scope: 'read',
      audience: 'billing',
    });
    asked.append('audience', 'service-hi');
    const first = await oidc.genericGrantRequest(await discover(uaa, 'orders'), GRANT, asked);
    expect(first).toMatchObject({ issued_token_type: ACCESS, scope: 'read' });
    expect(first.refresh_token).toBeUndefined();
    const second = await exchanged(first.access_token, {}, 'billing:s');
    const { sub, exp } = decodeJwt(access_token);
    const expected = {
      user_name: 'alice',
      client_id: 'billing',
      aud: ['service-hi'],
      scope: ['read'],
      exp,
      act: { sub: 'billing', act: { sub: 'orders' } },
    };
    expect(decodeJwt(second)).toMatchObject({ ...expected, sub });
    expect((await uaa.check(second)).body).toMatchObject(expected);
  });

  it('never gives more than the original and the client have', async () => {
    const { uaa, signIn, exchange, exchanged } = await setUp('sqlite', {
      UAA_RESOURCES: JSON.stringify([{ uri: NOTES, scopes: ['read'] }]),
    });
    await uaa.addClient({
      client_id: 'limited',
      client_secret: 's',
      scope: 'read',
      resource_ids: 'billing',
      authorized_grant_types: GRANT,
    });
    await uaa.addClient({ client_id: 'open', client_secret: null, authorized_grant_types: GRANT });
    const { access_token: whole, refresh_token } = await signIn();
    const [narrow, forNotes] = [
      await exchanged(whole, { scope: 'read' }),
      await exchanged(whole, { audience: '', resource: NOTES }),
    ];
    expect((await uaa.check(forNotes)).body).toMatchObject({ aud: [NOTES], scope: ['read'] });
    expect((await uaa.check(await exchanged(whole, { audience: '' }, 'limited:s'))).body).toMatchObject({
      aud: ['billing'],
      scope: ['read'],
    });
    expect((await uaa.check(await exchanged(narrow, { audience: '' }))).body).toMatchObject({
      aud: ['service-hi'],
      scope: ['read'],
    });
    let last = narrow;
    for (let count = 1; count < 5; count++) last = await exchanged(last);
    const refusals: [string, ...Parameters<typeof exchange>][] = [
      ['unauthorized_client', whole, {}, 'service-hi:123456'],
      ['unauthorized_client', whole, {}, 'open:'],
      ['invalid_scope', whole, { scope: 'more' }],
      ['invalid_scope', narrow, { scope: 'write' }],
      ['invalid_scope', whole, { audience: NOTES, scope: 'write' }],
      ['invalid_target', narrow, { audience: 'billing' }],
      ['invalid_target', forNotes],
      ['invalid_target', whole, {}, 'limited:s'],
      ['invalid_target', whole, { audience: '', resource: 'https://unknown.test' }],
      ['invalid_request', refresh_token],
      ['invalid_request', 'junk'],
      ['invalid_request', last],
      ['invalid_request', await uaa.clientToken()],
      ['invalid_request', whole, { actor_token: whole }],
      ['invalid_request', whole, { requested_token_type: 'urn:ietf:params:oauth:token-type:refresh_token' }],
    ];
    const errors = await Promise.all(
      refusals.map(async ([, ...what]) => (await exchange(...what)).body.error),
    );
    expect(errors).toEqual(refusals.map(([error]) => error));
  });

  it('does not free a token from its key', async () => {
    const { uaa, app, exchange } = await setUp();
    const config = await discover(uaa, app.id);
    const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
    const { access_token } = await oidc.genericGrantRequest(
      config,
      'password',
      { username: 'alice', password: PASSWORD },
      { DPoP },
    );
    expect((await exchange(access_token)).body.error_description).toContain('bound to a key');
  });
});

describe('an exchanged token in the cache of a guard', () => {
  it('ends with its original, however that ends, and loses what that loses', async () => {
    const { uaa, app, signIn, exchanged } = await setUp();
    const [guard, { access, withdrawal }] = [await startGuard(uaa), await administrationOf(uaa)];
    const endings: ((tokens: Variables, browser: UserAgent) => Promise<unknown>)[] = [
      ({ access_token }) => uaa.revoke(access_token, app.basic),
      ({ refresh_token }) => uaa.revoke(refresh_token, app.basic),
      ({ refresh_token }) => uaa.refresh(refresh_token, app.basic),
      async (_tokens, browser) => browser.submit(await browser.visit(`${uaa.url}/logout`)),
      () => withdrawal.withdraw(TESTER, { username: 'alice', clientId: app.id }),
      () => access.revokeAll(TESTER, { clientId: 'orders' }),
    ];
    for (const end of endings) {
      const browser = new UserAgent();
      const tokens = await signIn(browser);
      const token = await exchanged(await exchanged(tokens.access_token), {}, 'billing:s');
      expect(await guard.status(token)).toBe(200);
      await end(tokens, browser);
      await guard.becomes(token, 401);
    }

    const token = await exchanged((await signIn()).access_token);
    await guard.watches(token);
    await uaa.db.run(`UPDATE oauth_client_details SET scope = 'read' WHERE client_id = '${app.id}'`);
    await uaa.db.run(
      `UPDATE oauth_client_details SET resource_ids = 'elsewhere' WHERE client_id = '${app.id}'`,
    );
    await guard.becomes(token, 403);
    expect((await uaa.check(token)).body.scope).toEqual(['read']);
  });

  it('leaves the sign-in alone when it ends itself', async () => {
    const { uaa, signIn, exchanged } = await setUp();
    const { access_token } = await signIn();
    await uaa.revoke(await exchanged(access_token), 'orders:s');
    await exchanged(access_token);
    await (await administrationOf(uaa)).clients.delete(TESTER, 'orders');
    expect((await uaa.check(access_token)).status).toBe(200);
  });
});

it.each(['check_token', 'user_info', 'introspect', 'jwt'] as const)(
  'OAuthClientModule exchanges once for each caller, and a guard in %s mode shows who is acting',
  async (validation) => {
    const { uaa, signIn } = await setUp('sqlite', { UAA_TOKEN_FORMAT: 'jwt', UAA_DPOP_NONCES: 'true' });
    const start = async (
      controller: new (...all: never[]) => object,
      options: object,
      ...imports: never[]
    ) => {
      const guard = ResourceServerModule.forRoot({
        uaaUrl: uaa.url,
        clientId: 'service-hi',
        clientSecret: '123456',
        validation,
        ...options,
      });
      const module = await Test.createTestingModule({
        imports: [guard, ...imports],
        controllers: [controller],
      }).compile();
      const app = module.createNestApplication(new FastifyAdapter(), {
        logger: false,
        forceCloseConnections: true,
      });
      later(() => app.close());
      await app.listen(0, '127.0.0.1');
      return app.getUrl();
    };
    @Controller()
    class Billing {
      @Get() who(@CurrentCaller() { name, actor, scopes }: Caller) {
        return { name, actor, scopes };
      }
    }
    const billing = await start(Billing, { resourceId: 'billing' });
    @Controller()
    class Orders {
      constructor(private readonly client: OAuthClient) {}
      @Get() async ask() {
        return (await this.client.fetch(billing)).json();
      }
    }
    const outgoing = OAuthClientModule.register({
      tokenUrl: `${uaa.url}/oauth/token`,
      clientId: 'orders',
      clientSecret: 's',
      origins: [billing],
      dpop: true,
      exchange: { audience: 'billing', scopes: ['read'] },
    });
    const orders = await start(Orders, {}, outgoing as never);
    await uaa.register('bob');
    const callers = [
      (await signIn()).access_token,
      (await (await webClient(uaa)).tokens('bob')).access_token,
    ];
    const answers = await times(
      8,
      async (index) => (await call(orders, { bearer: callers[index % 2] })).body,
    );
    expect(answers).toEqual(
      answers.map((_each, index) => ({
        name: ['alice', 'bob'][index % 2],
        actor: 'orders',
        scopes: ['read'],
      })),
    );
    expect(await uaa.db.select("SELECT id FROM uaa_token WHERE client_id = 'orders'")).toHaveLength(2);
    expect(
      (await call(orders, { bearer: (await signIn(undefined, { scope: 'write' })).access_token })).status,
    ).toBe(403);
    expect((await call(orders, { bearer: await uaa.clientToken() })).status).toBe(401);
  },
);

it('does not open the admin API to a token that it refuses', async () => {
  const { uaa, exchanged } = await setUp();
  await (await administrationOf(uaa)).users.grantRole(TESTER, 'alice', 'ROLE_UAA_ADMIN');
  await uaa.addClient({
    client_id: 'gateway',
    client_secret: 's',
    scope: 'uaa.admin',
    authorized_grant_types: GRANT,
  });
  const statusThrough = async (scope: string) => {
    const { access_token } = await (await webClient(uaa, { scope })).tokens('alice', { scope: 'uaa.admin' });
    return (
      await call(`${uaa.url}/admin/users`, {
        bearer: await exchanged(access_token, { audience: '' }, 'gateway:s'),
      })
    ).status;
  };
  expect([await statusThrough(''), await statusThrough('uaa.admin')]).toEqual([403, 200]);
});

describeEachDatabase("a user's tokens at an acting service", (dialect) => {
  it('are listed and revoked without the original', async () => {
    const { uaa, signIn, exchanged } = await setUp(dialect);
    const [{ access_token }, { access, accessQueries }] = [await signIn(), await administrationOf(uaa)];
    const tokens = [
      access_token,
      await exchanged(access_token),
      await exchanged(access_token, {}, 'billing:s'),
    ];
    const statuses = () => times(3, async (index) => (await uaa.check(tokens[index])).status);
    const holder = { username: 'alice', clientId: 'orders' };
    expect(await statuses()).toEqual([200, 200, 200]);
    expect((await accessQueries.tokens(holder, { limit: 9 })).items).toMatchObject([{ clientId: 'orders' }]);
    await access.revokeAll(TESTER, holder);
    await eventually(async () => expect(await statuses()).toEqual([200, 400, 200]));
  });
});

it('is refused at the start with a misspelt option, and may be left undefined', () => {
  const options = {
    tokenUrl: 'http://127.0.0.1:1',
    clientId: 'a',
    clientSecret: 's',
    origins: ['http://127.0.0.1:1'],
  };
  expect(
    () => new OAuthClient({ ...options, exchange: { audience: 'a', scope: ['read'] } } as never),
  ).toThrow('not "scope"');
  expect(new OAuthClient({ ...options, exchange: undefined }).tokens).toBeInstanceOf(ClientCredentialsSource);
  const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
  later(() => warn.mockRestore());
  new OAuthClient({ ...options, exhange: {} } as never);
  createGuard({
    uaaUrl: options.tokenUrl,
    validation: 'user_info',
    cacheSize: 0,
    logger: new Logger(),
    resourse: '',
  } as never);
  expect(warn.mock.calls).toEqual([
    [expect.stringContaining('"exhange"')],
    [expect.stringContaining('"resourse"')],
  ]);
});
