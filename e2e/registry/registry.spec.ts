import { get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import {
  call,
  describeWith,
  eventually,
  freePort,
  later,
  ownRedis,
  StillClock,
  temporaryFile,
  temporaryFolder,
  times,
  tools,
} from '@nest-uaa/test-support';
import { Eureka } from 'eureka-js-client';
import fc from 'fast-check';
import { expectUsable, useChromium } from '../support/chromium.js';
import { startProcess } from '../support/command.js';
import { eureka, instance } from '../support/eureka.js';
import { startEureka, type Variables } from '../support/services.js';

const HOSTILE_METADATA = {
  zone: '<b>&"é😀\u0001',
  '1 bad/key': 'x',
  '@attribute': '"',
  $: 'y',
  a_b: 'z',
  '': 'empty',
};

async function start(env: Variables = {}, clock = new StillClock()) {
  const server = await startEureka(env, clock);
  return { ...server, ...eureka(server.url, env.REGISTRY_PASSWORD && `eureka:${env.REGISTRY_PASSWORD}`) };
}

describe('the registry', () => {
  it('registers, lists, renews and cancels, each visible on the next read', async () => {
    const registry = await start();
    expect(await registry.send('PUT', 'h:o:80')).toMatchObject({ status: 404, text: '' });
    expect(await registry.get('apps/')).toEqual({
      applications: { versions__delta: '1', apps__hashcode: '', application: [] },
    });
    expect((await registry.register('h:o:80', { surprise: { a: 1 }, vipAddress: 'a,orders' })).status).toBe(
      204,
    );
    await registry.register('other', { status: 'DOWN', secureVipAddress: 'orders' });
    expect((await registry.get('apps')).applications.apps__hashcode).toBe('DOWN_1_UP_1_');

    const { instance: shown } = await registry.get('instances/h:o:80');
    expect(shown).toMatchObject({
      app: 'ORDERS',
      overriddenStatus: 'UNKNOWN',
      port: { $: 80, '@enabled': 'true' },
      lastDirtyTimestamp: expect.any(String),
    });
    expect(shown).not.toHaveProperty('surprise');
    expect((await registry.get('v2/apps/Orders/h:o:80')).instance).toEqual(shown);
    expect((await registry.get('apps/orders')).application.instance).toHaveLength(2);
    expect([await registry.instances('vips/orders'), await registry.instances('vips/ORDERS')]).toEqual([
      [shown],
      [],
    ]);
    expect((await registry.get('svips/orders')).applications).toMatchObject({
      versions__delta: '-1',
      apps__hashcode: 'DOWN_1_',
    });

    const statuses = [
      await registry.send('PUT', 'h:o:80'),
      await registry.send('DELETE', 'h:o:80'),
      await registry.send('DELETE', 'h:o:80'),
    ];
    expect([statuses.map(({ status }) => status), await registry.ids()]).toEqual([
      [200, 200, 404],
      ['other'],
    ]);
  });

  it('drops a dead instance the moment its lease ends, also in a registry of two', async () => {
    const registry = await start();
    await times(2, (index) => registry.register(`i${index}`));
    registry.clock.advance(29.9);
    await registry.send('PUT', 'i1');
    expect(await registry.ids()).toEqual(['i0', 'i1']);
    registry.clock.advance(0.1);
    expect([(await registry.send('PUT', 'i0')).status, await registry.ids()]).toEqual([404, ['i1']]);
  });

  it('holds back a mass eviction for a bounded time, and shows it', async () => {
    const registry = await start();
    await times(20, (index) => registry.register(`i${index}`));
    const state = async () => [
      (await registry.ids()).length,
      (await call(registry.url)).text.includes('None is evicted'),
    ];
    registry.clock.advance(30);
    expect(await state()).toEqual([20, true]);
    registry.clock.advance(59);
    expect([(await registry.send('PUT', 'i0')).status, await state()]).toEqual([200, [20, true]]);
    registry.clock.advance(1);
    expect(await state()).toEqual([1, false]);
  });

  it("follows Eureka's rules for overrides, metadata and lastDirtyTimestamp", async () => {
    const registry = await start();
    const shown = async () => (await registry.get('instances/a')).instance;
    const status = async (method: string, path: string) => (await registry.send(method, path)).status;
    await registry.register('a', { lastDirtyTimestamp: '100', metadata: { kept: '1' } });
    expect([
      await status('PUT', 'a?lastDirtyTimestamp=99'),
      await status('PUT', 'a?status=DOWN&lastDirtyTimestamp=101'),
    ]).toEqual([200, 404]);
    await registry.register('a', { lastDirtyTimestamp: 99 });
    await registry.send('PUT', 'a/metadata?added=1&added=2');
    expect(await shown()).toMatchObject({ status: 'UP', metadata: { kept: '1', added: '1' } });

    expect([
      await status('PUT', 'a/status?value=nope'),
      await status('PUT', 'b/status?value=UP'),
      await status('PUT', 'a/status?value=OUT_OF_SERVICE'),
    ]).toEqual([400, 404, 200]);
    for (const [reported, expected] of [
      ['UP', 'OUT_OF_SERVICE'],
      ['DOWN', 'DOWN'],
      ['UP', 'OUT_OF_SERVICE'],
    ]) {
      await registry.register('a', { status: reported });
      expect(await shown()).toMatchObject({ status: expected, overriddenStatus: 'OUT_OF_SERVICE' });
    }
    await registry.send('DELETE', 'a/status');
    expect([(await shown()).status, await status('PUT', 'a')]).toEqual(['UNKNOWN', 404]);
    await registry.register('a');
    expect((await shown()).status).toBe('UP');
  });

  it('answers XML unless asked for JSON, gzips on request, and reads its own XML back', async () => {
    const registry = await start();
    await registry.register('a', { metadata: HOSTILE_METADATA });
    const raw = (headers: object) =>
      new Promise<Buffer>((resolve) =>
        get(`${registry.url}/eureka//apps`, { headers }, (answer) => resolve(buffer(answer))),
      );
    const xml = String(await raw({}));
    expect(xml).toMatch(
      /^<applications><versions__delta>1<.*<overriddenstatus>UNKNOWN<.*<port enabled="true">80<\/port>.*<a__b>z</s,
    );
    expect(String(gunzipSync(await raw({ 'accept-encoding': 'gzip' })))).toBe(xml);

    const body = (await call(`${registry.url}/eureka/instances/a`)).text.replace(
      '<instanceId>a',
      '<instanceId>b',
    );
    expect(
      (
        await call(`${registry.url}/eureka/apps/ORDERS`, {
          body,
          headers: { 'content-type': 'application/xml' },
        })
      ).status,
    ).toBe(204);
    expect((await registry.get('instances/b')).instance.metadata).toEqual({
      ...HOSTILE_METADATA,
      zone: '<b>&"é😀\ufffd',
      '': undefined,
    });
  });

  it('reads XML in the charset that its content type names, and guesses none', async () => {
    const registry = await start();
    await registry.register('a', { metadata: { zone: 'Zürich' } });
    const body = Buffer.from((await call(`${registry.url}/eureka/instances/a`)).text, 'latin1');
    const post = (type: string) =>
      call(`${registry.url}/eureka/apps/ORDERS`, { body, headers: { 'content-type': type } });
    expect(await post('text/xml')).toMatchObject({ status: 400, text: expect.stringContaining('charset') });
    expect((await post('text/xml; charset=ISO-8859-1')).status).toBe(204);
    expect((await registry.get('instances/a')).instance.metadata).toEqual({ zone: 'Zürich' });
  });

  it('serves an unchanged listing as it was built', async () => {
    const registry = await start();
    await registry.register('a');
    const before = await registry.instances();
    registry.clock.advance(5);
    await registry.send('PUT', 'a');
    expect(await registry.instances()).toEqual(before);
    expect((await registry.get('instances/a')).instance.leaseInfo.lastRenewalTimestamp).toBe(
      before[0].leaseInfo.lastRenewalTimestamp + 5000,
    );
  });

  it.each([
    [{ hostName: undefined }, 'Missing hostname'],
    [{ ipAddr: '' }, 'Missing ip address'],
    [{ app: 'other' }, 'Mismatched appName, expecting ORDERS but was OTHER'],
    [{ dataCenterInfo: {} }, 'Missing dataCenterInfo Name'],
    [{ port: { $: 70_000 } }, 'Invalid instance.port.$'],
    [{ hostName: 'h'.repeat(1025) }, 'Invalid instance.hostName'],
    [{ metadata: { a: {} } }, 'Invalid instance.metadata.a'],
    [{ metadata: { a: 'x'.repeat(20_000) } }, 'more than 16384 characters'],
    ['<!DOCTYPE a [<!ENTITY x "y">]><instance/>', 'DOCTYPE'],
    ['<instance><app>', 'not well-formed'],
  ])('refuses case %#, naming the cause', async (bad, message) => {
    const { url } = await start();
    const options =
      typeof bad === 'string'
        ? { body: bad, headers: { 'content-type': 'text/xml' } }
        : { json: { instance: instance('a', bad) } };
    expect(await call(`${url}/eureka/apps/orders`, options)).toMatchObject({
      status: 400,
      text: expect.stringContaining(message),
    });
  });

  it('refuses a new instance when it is full, and still serves those it has', async () => {
    const registry = await start({ REGISTRY_MAX_INSTANCES: '1' });
    expect(
      [await registry.register('a'), await registry.register('b'), await registry.register('a')].map(
        ({ status }) => status,
      ),
    ).toEqual([204, 429, 204]);
  });

  it('needs its credentials everywhere but at health, and will not listen beyond loopback without any', async () => {
    const registry = await start({ REGISTRY_PASSWORD: 'p@ss' });
    for (const basic of [undefined, 'eureka:wrong']) {
      for (const path of ['/', '/eureka/apps', '/actuator/../eureka/apps'])
        expect((await call(registry.url + path, { basic })).status).toBe(401);
      expect((await eureka(registry.url, basic).register('a')).status).toBe(401);
    }
    expect([
      (await registry.register('a')).status,
      (await call(`${registry.url}/actuator/health`)).status,
    ]).toEqual([204, 200]);
    await expect(start({ HOST: '0.0.0.0' })).rejects.toThrow('Set REGISTRY_PASSWORD');
  });

  it('gives deltas that always reproduce the full listing and its hash code', async () => {
    const registry = await start();
    const [id, app] = [fc.constantFrom('a', 'b', 'c'), fc.constantFrom('one', 'two')];
    const status = fc.constantFrom('UP', 'DOWN', 'OUT_OF_SERVICE', 'STARTING');
    const step = fc.record({
      id,
      app,
      status,
      kind: fc.constantFrom(
        'register',
        'register',
        'renew',
        'cancel',
        'override',
        'release',
        'metadata',
        'wait',
      ),
    });
    const essence = (each) => [
      `${each.app}/${each.instanceId}`,
      [each.status, each.overriddenStatus, each.metadata],
    ];
    const copy = new Map();
    await fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 6 }), async (steps) => {
        for (const { id, app, status, kind } of steps) {
          const paths = {
            renew: ['PUT', id],
            cancel: ['DELETE', id],
            override: ['PUT', `${id}/status?value=${status}`],
            release: ['DELETE', `${id}/status`],
            metadata: ['PUT', `${id}/metadata?k=${status}`],
          };
          if (kind === 'wait') registry.clock.advance(20);
          else
            await (kind === 'register'
              ? registry.register(id, { app, status })
              : registry.send(paths[kind][0], paths[kind][1], app));
        }
        const { applications: delta } = await registry.get('apps/delta');
        for (const changed of delta.application.flatMap((each) => each.instance)) {
          const [key, state] = essence(changed);
          if (changed.actionType === 'DELETED') copy.delete(key);
          else copy.set(key, state);
        }
        expect(copy).toEqual(new Map((await registry.instances()).map(essence)));
        const statuses = [...copy.values()].map(([each]) => each).sort();
        expect(delta.apps__hashcode).toBe(
          [...new Set(statuses)]
            .map((each) => `${each}_${statuses.filter((other) => other === each).length}_`)
            .join(''),
        );
      }),
      { seed: 20261220, numRuns: 150, endOnFailure: true },
    );
  });
});

it('serves eureka-js-client, with deltas and credentials in its URL', async () => {
  const registry = await start({ REGISTRY_PASSWORD: 'secret' });
  const quiet = () => undefined;
  const client = new Eureka({
    instance: { ...instance('js', { app: 'js-app', vipAddress: 'js-app' }), instanceId: undefined },
    eureka: {
      serviceUrls: { default: [`${registry.url.replace('//', '//eureka:secret@')}/eureka/v2/apps/`] },
      heartbeatInterval: 100,
      registryFetchInterval: 100,
    },
    shouldUseDelta: true,
    logger: { info: quiet, debug: quiet, warn: quiet, error: quiet },
  });
  await new Promise((resolve, reject) =>
    client.start((error) => (error ? reject(error) : resolve(undefined))),
  );
  later(() => new Promise((resolve) => client.stop(resolve)));
  expect(client.getInstancesByVipAddress('js-app')).toHaveLength(1);
  await registry.register('a', { vipAddress: 'orders' });
  await eventually(() => expect(client.getInstancesByAppId('orders')).toHaveLength(1));
  await registry.send('DELETE', 'a');
  await registry.send('DELETE', '127.0.0.1', 'js-app');
  await eventually(async () =>
    expect([client.getInstancesByAppId('orders'), await registry.ids()]).toEqual([[], ['127.0.0.1']]),
  );
});

describeWith('prometheus')('Prometheus', () => {
  it('discovers its targets, whatever their metadata', async () => {
    const registry = await start();
    await registry.register('self', {
      port: { $: registry.port },
      metadata: { ...HOSTILE_METADATA, team: 'blue' },
    });
    const address = `127.0.0.1:${await freePort()}`;
    const config = temporaryFile(
      'prometheus.yml',
      `scrape_configs: [{ job_name: eureka, eureka_sd_configs: [{ server: "${registry.url}/eureka/" }] }]`,
    );
    startProcess(tools.prometheus!, [
      `--config.file=${config}`,
      `--web.listen-address=${address}`,
      `--storage.tsdb.path=${temporaryFolder()}`,
    ]);
    await eventually(async () => {
      expect((await call(`http://${address}/api/v1/targets`)).body.data.activeTargets).toMatchObject([
        {
          discoveredLabels: {
            __address__: `127.0.0.1:${registry.port}`,
            __meta_eureka_app_name: 'ORDERS',
            __meta_eureka_app_instance_metadata_team: 'blue',
          },
        },
      ]);
    }, 40_000);
  });
});

describeWith('redis')('replicas with Redis', () => {
  async function pair() {
    const redis = await ownRedis();
    await redis.start();
    const clock = new StillClock();
    const replica = () => start({ REDIS_URL: redis.url }, clock);
    return { redis, clock, replica, one: await replica(), two: await replica() };
  }

  it('share changes on the next read, and heartbeats, also with a newcomer', async () => {
    const { clock, replica, one, two } = await pair();
    await times(3, (index) => one.register(`i${index}`));
    expect((await two.send('PUT', 'i0/status?value=DOWN')).status).toBe(200);
    expect((await one.get('instances/i0')).instance.status).toBe('DOWN');
    await two.send('DELETE', 'i0');
    clock.advance(20);
    expect((await two.send('PUT', 'i1')).status).toBe(200);
    await two.ids();
    clock.advance(20);
    // This read evicts, and the next one passes that on. A newcomer cannot tell the age of a heartbeat by itself.
    expect(await one.ids()).toEqual(['i1']);
    expect([await one.ids(), await two.ids(), await (await replica()).ids()]).toEqual([
      ['i1'],
      ['i1'],
      ['i1'],
    ]);
  });

  it.each(['stop', 'freeze'] as const)(
    'serve what they last knew through a Redis %s, and agree again afterwards',
    async (fault) => {
      const { redis, clock, replica, one, two } = await pair();
      const lasting = { leaseInfo: { durationInSecs: 999 } };
      await Promise.all([
        one.register('beating'),
        one.register('dead'),
        one.register('idle', lasting),
        one.register('leaving', lasting),
      ]);
      await two.ids();
      await redis[fault]();
      await Promise.all([one.ids(), two.ids()]);
      clock.advance(40);
      await Promise.all([two.send('PUT', 'beating'), two.register('new'), two.send('DELETE', 'leaving')]);
      expect(await one.ids()).toEqual(['beating', 'dead', 'idle', 'leaving']);
      expect((await call(one.url)).text).toContain('Redis cannot be reached');

      await (fault === 'stop' ? redis.start() : redis.thaw());
      for (const each of [one, two])
        await eventually(async () => expect(await each.ids()).toEqual(['beating', 'dead', 'idle', 'new']));
      for (const each of [one, two])
        await eventually(async () => expect((await call(each.url)).text).toContain('Shared with'));
      clock.advance(3);
      for (const each of [one, two, await replica()])
        await eventually(async () => expect(await each.ids()).toEqual(['beating', 'idle', 'new']));
    },
  );
});

describeWith('chromium')('the dashboard', () => {
  const newBrowser = useChromium();

  it.each([
    ['desktop', 1000, 'light'],
    ['phone', 320, 'dark'],
  ] as const)(
    'updates itself, keeps metadata as text, and says when the registry is gone, on a %s',
    async (device, width, colorScheme) => {
      const registry = await start();
      const { page, complaints } = await newBrowser({ viewport: { width, height: 700 }, colorScheme });
      await page.goto(registry.url);
      await registry.register('10.0.0.7:orders:80', { metadata: { zone: '<img src=x>' } });
      await registry.register('10.0.0.8:orders:80', { status: 'STARTING' });
      await page.getByText('STARTING').waitFor();
      await page.getByText('<img src=x>').waitFor();
      await expectUsable(page, `dashboard-${device}`);
      await registry.stop();
      await page.getByText('not answering').waitFor();
      expect(complaints).toEqual([]);
    },
  );
});

it('gives a browser a page for an unknown address, with a way back', async () => {
  const { status, text } = await call(`${(await startEureka()).url}/no/such/page`, {
    headers: { accept: 'text/html' },
  });
  expect([status, text]).toEqual([404, expect.stringContaining('href="../../">Show the instances')]);
});
