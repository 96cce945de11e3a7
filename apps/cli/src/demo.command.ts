import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import {
  integer,
  loadSettings,
  type RunningService,
  type StartOptions,
  stopOnSignal,
} from '@nest-uaa/platform';
import { Command } from 'commander';
import { type DemoAddresses, demoBanner } from './demo-banner.js';
import { addDemoPage } from './demo-page.js';
import { type ServiceName, SERVICES } from './services.js';

export const DEMO_SETTINGS = {
  registry: {
    variable: 'REGISTRY_PORT',
    description: 'The port of registry',
    schema: integer(0, 65535).default(8761),
  },
  'auth-service': {
    variable: 'AUTH_PORT',
    description: 'The port of auth-service',
    schema: integer(0, 65535).default(5000),
  },
  'service-hi': {
    variable: 'HI_PORT',
    description: 'The port of service-hi',
    schema: integer(0, 65535).default(8762),
  },
};

export function demoCommand(): Command {
  return new Command('demo')
    .description('run the three services on 127.0.0.1, with the demo clients')
    .action(async () => {
      const running: RunningService[] = [];
      // Last first, so that both services can still leave the registry.
      const stop = async (): Promise<void> => {
        for (const service of running.toReversed()) await service.stop();
      };
      try {
        const addresses = await startAll(running);
        stopOnSignal(stop);
        console.log(demoBanner(addresses));
      } catch (error) {
        await stop();
        throw error;
      }
    });
}

async function startAll(running: RunningService[]): Promise<DemoAddresses> {
  const wanted = loadSettings(DEMO_SETTINGS, process.env);
  // auth-service starts first, and must already know the demo page's origin.
  const ports = { ...wanted, 'service-hi': wanted['service-hi'] || (await freePort()) };
  const start = async (
    name: ServiceName,
    variables: Record<string, string> = {},
    addRoutes?: StartOptions['addRoutes'],
  ): Promise<string> => {
    const own = { REGISTRY_PASSWORD: '', ...variables };
    // Always loopback, whatever HOST says: the demo's secret is known to everyone.
    const env = {
      LOG_LEVEL: 'warn',
      EUREKA_DRAIN_SECONDS: '0',
      ...process.env,
      ...Object.fromEntries(Object.keys(own).map((name) => [`${name}_FILE`, ''])),
      ...own,
      HOST: '127.0.0.1',
      PORT: String(ports[name]),
    };
    const service = await SERVICES[name]({ env, addRoutes, portVariable: DEMO_SETTINGS[name].variable });
    running.push(service);
    return service.url;
  };
  const { clientId, clientSecret } = (await import('@nest-uaa/auth-service')).DEMO_SERVICE_CREDENTIALS;
  const registry = await start('registry');
  const EUREKA_URL = `${registry}/eureka/`;
  const auth = await start('auth-service', {
    EUREKA_URL,
    UAA_DEMO: 'true',
    UAA_CORS_ORIGINS: `http://127.0.0.1:${ports['service-hi']}`,
  });
  const hi = await start(
    'service-hi',
    {
      EUREKA_URL,
      UAA_URL: auth,
      CLIENT_ID: clientId,
      CLIENT_SECRET: clientSecret,
    },
    (fastify) => addDemoPage(fastify, process.env.UAA_PUBLIC_URL || auth),
  );
  return { auth, hi, registry };
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
