// Heartbeats and listings with 1,000 and with 10,000 instances.
import { get } from 'node:http';
import { finished } from 'node:stream/promises';
import { interleave } from '../support/load.js';
import { measured, median, printTargets } from '../support/report.js';
import { COMMAND, many, startServer } from '../support/servers.js';

const pathOf = (index) => `/eureka/apps/APP-${index % 200}`;
const idOf = (index) => `host-${index}.internal:app:8080`;

async function register(url, index) {
  const base = `http://host-${index}.internal:8080`;
  const instance = {
    instanceId: idOf(index),
    app: `APP-${index % 200}`,
    hostName: `host-${index}.internal`,
    ipAddr: '192.0.2.1',
    port: { $: 8080, '@enabled': 'true' },
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: { durationInSecs: 3600 },
    metadata: { 'management.port': '8080', zone: 'a' },
    homePageUrl: `${base}/`,
    statusPageUrl: `${base}/actuator/info`,
    healthCheckUrl: `${base}/actuator/health`,
    vipAddress: `app-${index % 200}`,
  };
  const { status } = await fetch(url + pathOf(index), {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ instance }),
  });
  if (status !== 204) throw new Error(`A registration got ${status}`);
}

async function listingMs(url, accept) {
  const askedAt = performance.now();
  const response = await new Promise((resolve) =>
    get(`${url}/eureka/apps`, { headers: { accept, 'accept-encoding': 'gzip' } }, resolve),
  );
  await finished(response.resume());
  if (response.statusCode !== 200) throw new Error(`A listing got ${response.statusCode}`);
  return performance.now() - askedAt;
}

export default async function run() {
  const heartbeats = (server, size) => ({
    server,
    url: server.url,
    requests: Array.from({ length: size }, (_, index) => [
      'PUT',
      `${pathOf(index)}/${idOf(index)}?status=UP&lastDirtyTimestamp=1`,
    ]),
    expected: '',
  });
  const filled = async (size) => {
    const registry = await startServer(COMMAND, ['serve', 'registry']);
    await many(size, (index) => register(registry.url, index));
    return registry;
  };
  const [small, large] = [await filled(1000), await filled(10_000)];
  await interleave({
    'heartbeats, 1,000 instances': heartbeats(small, 1000),
    'heartbeats, 10,000 instances': heartbeats(large, 10_000),
  });
  const listings = [];
  for (const format of ['json', 'xml']) {
    const rebuilt = await many(
      5,
      (index) => register(large.url, index).then(() => listingMs(large.url, `application/${format}`)),
      1,
    );
    const kept = await many(21, () => listingMs(large.url, `application/${format}`), 1);
    listings.push(
      measured(`Gzipped ${format} listing of 10,000, unchanged`, median(kept), 'ms'),
      measured(`Gzipped ${format} listing of 10,000, after a change`, median(rebuilt), 'ms'),
    );
  }
  printTargets([...listings, measured('Peak memory with 10,000', large.peakMegabytes(), 'MB')]);
}
