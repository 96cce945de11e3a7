import { type Answer, call, eventually } from '@nest-uaa/test-support';
import { serve } from '../support/command.js';
import { PASSWORD, startUaa, uaaClient } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';

describe('watching the services', () => {
  const METRICS_TOKEN = 'a-metrics-token';
  const SECRET = 'the-client-secret';
  const BASIC = `service-hi:${SECRET}`;
  let auth: Awaited<ReturnType<typeof serve>>;
  let hi: typeof auth;
  beforeAll(async () => {
    const env = { LOG_LEVEL: 'debug', LOG_REQUESTS: 'all', METRICS_TOKEN };
    const UAA_CLIENTS = JSON.stringify([
      {
        clientId: 'service-hi',
        secret: SECRET,
        scopes: ['server'],
        grantTypes: 'password,client_credentials,refresh_token',
        accessTokenSeconds: 600,
      },
    ]);
    auth = await serve('auth-service', { ...env, UAA_CLIENTS, UAA_BCRYPT_COST: '4' });
    hi = await serve('service-hi', { ...env, UAA_URL: auth.url, CLIENT_SECRET: SECRET });
  });
  const lines = ({ output }: typeof auth) =>
    output.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));

  it('follows a call across services by its request id', async () => {
    const bearer = await uaaClient(auth.url).clientToken(BASIC);
    const checked = await call(`${hi.url}/hi`, { bearer, headers: { 'x-request-id': 'trace-1' } });
    const registered = await call(`${hi.url}/user/registry`, {
      form: { username: 'alice', password: PASSWORD },
    });
    expect(checked.headers['x-request-id']).toBe('trace-1');
    const routesOf = ({ headers }: Answer) =>
      [hi, auth]
        .flatMap(lines)
        .filter(({ requestId }) => requestId === headers['x-request-id'])
        .map(({ route }) => route);
    await eventually(() =>
      expect([routesOf(checked), routesOf(registered)]).toEqual([
        ['/hi', '/uaa/oauth/check_token'],
        ['/user/registry', '/uaa/users'],
      ]),
    );
  });

  it('logs no token, secret or password, from a query string either', async () => {
    await call(`${hi.url}/user/registry?username=bob&password=${PASSWORD}`, { method: 'POST' });
    const { body } = await call(
      `${auth.url}/oauth/token?grant_type=password&username=bob&password=${PASSWORD}&client_id=service-hi&client_secret=${SECRET}`,
      { method: 'POST' },
    );
    const { access_token: access, refresh_token: refresh } = body;
    expect((await call(`${hi.url}/hi?access_token=${access}`)).status).toBe(200);
    await call(`${auth.url}/oauth/check_token?token=${access}`, { basic: BASIC });
    await call(`${auth.url}/oauth/token`, { basic: `${SECRET}:${PASSWORD}`, form: { grant_type: refresh } });
    await call(`${auth.url}/oauth/token`, {
      body: `{"password":"${PASSWORD}`,
      headers: { 'content-type': 'application/json' },
    });
    await uaaClient(auth.url).login(PASSWORD, PASSWORD, BASIC);
    await uaaClient(auth.url).revoke(refresh, BASIC);
    const browser = new UserAgent();
    await browser.complete(`${auth.url}/account`, 'bob');
    for (const service of [auth, hi]) {
      for (const path of [`/${access}`, `/%zz?token=${access}`, `/admin/tokens/${access}`])
        await call(service.url + path, { method: 'DELETE' });
      await call(`${service.url}/actuator/prometheus`, {
        bearer: METRICS_TOKEN,
        headers: { 'x-request-id': 'last' },
      });
      await service.waitFor(/"last"/);
      const secrets = [
        access,
        refresh,
        PASSWORD,
        SECRET,
        btoa(BASIC),
        METRICS_TOKEN,
        ...browser.jar.getCookiesSync(`${auth.url}/`).map(({ value }) => value),
      ];
      expect(
        secrets.filter((secret) => (service.output.stdout + service.output.stderr).includes(secret)),
      ).toEqual([]);
    }
  });

  it('gives metrics only for their token, and none by default', async () => {
    expect((await call(`${(await startUaa()).url}/actuator/prometheus`)).status).toBe(404);
    expect((await call(`${auth.url}/actuator/prometheus`, { bearer: 'wrong' })).status).toBe(401);
    const bearer = await uaaClient(auth.url).clientToken(BASIC);
    for (let round = 0; round < 3; round++) await call(`${hi.url}/hi`, { bearer });
    await uaaClient(auth.url).login('nobody', 'wrong', BASIC);
    await uaaClient(auth.url).check(bearer, BASIC);
    await uaaClient(auth.url).revoke(bearer, BASIC);
    const counted = async ({ url }: typeof auth) =>
      (await call(`${url}/actuator/prometheus`, { bearer: METRICS_TOKEN })).text
        .split('\n')
        .filter((line) => / [1-9]\d*$/.test(line))
        .map((line) => line.split(' ')[0]);
    await eventually(async () =>
      expect(await counted(auth)).toEqual(
        expect.arrayContaining([
          'uaa_grants_total{grant_type="client_credentials",outcome="issued"}',
          'uaa_grants_total{grant_type="password",outcome="invalid_grant"}',
          'uaa_cache_misses_total',
          'uaa_event_lag_seconds_count',
        ]),
      ),
    );
    expect(await counted(hi)).toEqual(
      expect.arrayContaining([
        'uaa_cache_hits_total',
        'http_request_duration_seconds_count{method="GET",route="/hi",status="200"}',
      ]),
    );
    const { text } = await call(`${hi.url}/actuator/prometheus`, { bearer: METRICS_TOKEN });
    expect(Number(/^http_request_duration_seconds_sum.*"\/hi".* (\S+)$/m.exec(text)?.[1])).toBeGreaterThan(0);
  });
});
