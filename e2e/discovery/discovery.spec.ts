import { DiscoveryModule, LoadBalancer } from '@nest-uaa/discovery';
import { balanceAxios } from '@nest-uaa/discovery/axios';
import { OAuthClient } from '@nest-uaa/oauth-client';
import { attachToAxios } from '@nest-uaa/oauth-client/axios';
import {
  call,
  eventually,
  freePort,
  later,
  type MockAnswer,
  mockServer,
  sleep,
  tcpProxy,
  times,
} from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import axios from 'axios';
import { eureka } from '../support/eureka.js';
import { PASSWORD, startEureka, startHi, startUaa } from '../support/services.js';

function balancerFor(url: string, refreshSeconds?: number) {
  const balancer = new LoadBalancer({ registryUrls: [`${url}/eureka/`], refreshSeconds });
  later(() => balancer.onApplicationShutdown());
  return balancer;
}

it('a service joins a registry that starts later, again after its restart or at the next one, and leaves on shutdown', async () => {
  const ports = [String(await freePort()), String(await freePort())];
  const registryUrls = ports.map((port) => `http://eureka:p%40ss@127.0.0.1:${port}/eureka/`);
  const options = { serviceName: 'orders', registryUrls, renewalSeconds: 0.3, drainSeconds: 0 };
  const module = await Test.createTestingModule({ imports: [DiscoveryModule.forRoot(options)] }).compile();
  const app = module.createNestApplication({ logger: false });
  later(() => app.close());
  await app.listen(0, '127.0.0.1');
  for (const [round, PORT] of [ports[0], ports[0], ports[1]].entries()) {
    const registry = await startEureka({ PORT, REGISTRY_PASSWORD: 'p@ss' });
    const { ids } = eureka(registry.url, 'eureka:p@ss');
    await eventually(async () => expect(await ids()).toHaveLength(1));
    if (round < 2) await registry.stop();
    else expect(await app.close().then(ids)).toEqual([]);
  }
});

it('a service that the registry refuses logs the cause', async () => {
  const [registry, warn] = [await startEureka(), jest.spyOn(Logger.prototype, 'warn')];
  later(() => warn.mockRestore());
  await startUaa('sqlite', { EUREKA_URL: `${registry.url}/eureka/`, EUREKA_INSTANCE_HOST: 'host\u0007' });
  await eventually(() => expect(warn.mock.calls.join()).toContain('instanceId: it must not hold'));
});

describe('the advertised port', () => {
  it('is EUREKA_INSTANCE_PORT in the id and in every URL, and callers reach it', async () => {
    const registry = await startEureka();
    const [api, mapped] = [eureka(registry.url), await tcpProxy(0)];
    const env = { EUREKA_URL: `${registry.url}/eureka/`, EUREKA_INSTANCE_PORT: new URL(mapped.url).port };
    const uaa = await startUaa('sqlite', env);
    mapped.state.targetPort = (await startHi(uaa.url, env)).port;
    await eventually(async () => expect(await api.ids()).toHaveLength(2));
    for (const [name, base] of [
      ['service-auth', `${mapped.url}/uaa`],
      ['service-hi', mapped.url],
    ])
      expect((await api.get(`apps/${name}`)).application.instance).toMatchObject([
        {
          instanceId: `127.0.0.1:${name}:${env.EUREKA_INSTANCE_PORT}`,
          port: { $: Number(env.EUREKA_INSTANCE_PORT) },
          metadata: { 'management.port': env.EUREKA_INSTANCE_PORT },
          homePageUrl: `${base}/`,
          statusPageUrl: `${base}/actuator/info`,
          healthCheckUrl: `${base}/actuator/health`,
        },
      ]);
    expect((await balancerFor(registry.url).fetch('lb://service-hi/actuator/info')).status).toBe(200);
  });

  it.each([0, 65_536, 80.5, NaN])('stops the start when it is %d', async (port) => {
    await expect(
      startHi((await mockServer(() => ({}))).url, { EUREKA_INSTANCE_PORT: String(port) }),
    ).rejects.toThrow('EUREKA_INSTANCE_PORT');
    const imports = [DiscoveryModule.forRoot({ serviceName: 'orders', registryUrls: [], port })];
    await expect(Test.createTestingModule({ imports }).compile()).rejects.toThrow('from 1 to 65535');
  });
});

describe.each(['fetch', 'axios'])('lb:// through %s', (client) => {
  /** Each instance is a mock with that answer, or a closed port. */
  async function setUp(...answers: (MockAnswer | 'closed')[]) {
    const registry = await startEureka({ PORT: String(await freePort()) });
    const api = eureka(registry.url);
    const servers = [];
    for (const [index, answer] of answers.entries()) {
      servers.push(
        answer === 'closed' ? { port: await freePort(), seen: [] } : await mockServer(() => answer),
      );
      await api.register(`i${index}`, { port: { $: servers[index].port } });
    }
    const balancer = balancerFor(registry.url, 0.05);
    const oauth = new OAuthClient({
      origins: ['lb://orders'],
      fetch: balancer.fetch,
      tokenSource: { token: async () => 't', discard: () => false },
    });
    const instance = axios.create({ proxy: false, baseURL: 'lb://orders', validateStatus: () => true });
    balanceAxios(instance, balancer);
    attachToAxios(instance, oauth);
    const send = async (method = 'GET', headers = {}) => {
      const body = method === 'GET' ? undefined : 'payload';
      const sent =
        client === 'fetch'
          ? oauth.fetch('lb://orders/path?q=1', { method, body, headers })
          : instance.request({ url: '/path', params: { q: 1 }, method, data: body, headers });
      return (await sent).status;
    };
    return { registry, api, balancer, send, servers, counts: () => servers.map(({ seen }) => seen.length) };
  }

  it('goes round the instances that are up, with the token', async () => {
    const { api, send, servers, counts } = await setUp({}, {}, {});
    await api.send('PUT', 'i2/status?value=OUT_OF_SERVICE');
    await times(10, () => send());
    expect(counts()).toEqual([5, 5, 0]);
    expect(servers[0].seen[0]).toMatchObject({ url: '/path?q=1', headers: { authorization: 'Bearer t' } });
  });

  it.each<[MockAnswer | 'closed', string, object, boolean]>([
    ['closed', 'POST', {}, true],
    ['drop', 'GET', {}, true],
    [{ status: 503 }, 'PUT', {}, true],
    ['drop', 'POST', { 'idempotency-key': 'k' }, true],
    ['drop', 'POST', {}, false],
    [{ status: 503 }, 'POST', {}, false],
  ])(
    'after %j repeats a %s with %j: %s; and passes that instance over',
    async (failure, method, headers, isRepeated) => {
      const { send, counts } = await setUp(failure, {});
      expect((await send(method, headers).catch(() => 0)) === 200).toBe(isRepeated);
      expect(await times(4, () => send('POST'))).toEqual(Array(4).fill(200));
      expect(counts()).toEqual([failure === 'closed' ? 0 : 1, isRepeated ? 5 : 4]);
    },
  );

  it('keeps its list through an outage and a restart of the registry, but believes a cancellation', async () => {
    const { registry, api, send, servers } = await setUp({});
    await send();
    await registry.stop();
    await sleep(200);
    expect(await send()).toBe(200);
    await startEureka({ PORT: String(registry.port) });
    await sleep(200);
    expect(await send()).toBe(200);
    await api.register('i0', { port: { $: servers[0].port } });
    await api.send('DELETE', 'i0');
    await eventually(() =>
      expect(send()).rejects.toMatchObject({ status: 503, message: 'No instance of orders is up' }),
    );
  });
});

it('under load, stopping one of two instances fails no call, with lb:// as UAA_URL too', async () => {
  const registry = await startEureka();
  const env = { EUREKA_URL: `${registry.url}/eureka/`, EUREKA_DRAIN_SECONDS: '3' };
  // A fast machine registers more users than one address may by default.
  const uaaEnv = { ...env, UAA_REGISTRATION_LIMIT: '10000' };
  const uaa = await startUaa('sqlite', uaaEnv);
  const spare = await startUaa(uaa.db, { ...uaaEnv, EUREKA_DRAIN_SECONDS: '0' });
  const [leaving] = await times(2, (index) =>
    startHi('lb://service-auth/uaa', index === 0 ? env : { ...env, EUREKA_DRAIN_SECONDS: '0' }),
  );
  await eventually(async () => expect(await eureka(registry.url).ids()).toHaveLength(4));
  const { fetch } = balancerFor(registry.url);
  const [results, greetings] = [new Set(), new Set()];
  let [isRunning, count] = [true, 0];
  const load = times(4, async () => {
    while (isRunning && count < 5000) {
      const greeting = await fetch('lb://service-hi/hi', {
        headers: { authorization: `Bearer ${await spare.clientToken()}` },
      });
      const added = await fetch('lb://service-hi/user/registry', {
        method: 'POST',
        body: new URLSearchParams({ username: `u${count++}`, password: PASSWORD }),
      });
      greetings.add(await greeting.text());
      results.add(greeting.status).add(added.status);
      await added.text();
    }
  });
  await eventually(() => expect(greetings.size).toBe(2));
  await Promise.all([leaving.stop(), uaa.stop()]);
  const stoppedAt = count;
  await eventually(() => expect(count).toBeGreaterThan(stoppedAt + 20));
  isRunning = false;
  await load;
  expect(results).toEqual(new Set([200]));
  await expect(call(`${leaving.url}/hi`)).rejects.toThrow();
});

it.each([
  ['eureka', ''],
  ['other', 'other:outdated@'],
])('joins as %s with EUREKA_PASSWORD, which needs no encoding', async (username, inUrl) => {
  const password = 'a/b#c%d@e:f,é %41';
  const registry = await startEureka({ REGISTRY_USERNAME: username, REGISTRY_PASSWORD: password });
  await startUaa('sqlite', {
    EUREKA_URL: `${registry.url.replace('//', `//${inUrl}`)}/eureka/`,
    EUREKA_PASSWORD: password,
  });
  await eventually(async () =>
    expect(await eureka(registry.url, `${username}:${password}`).ids()).toHaveLength(1),
  );
});
