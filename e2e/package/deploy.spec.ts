import { chmodSync, cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { SETTINGS as AUTH } from '@nest-uaa/auth-service';
import {
  assertProxiesAreNamed,
  discoveryOptions,
  discoverySettings,
  loadSettings,
  redisSettings,
  VERSION,
} from '@nest-uaa/platform';
import { SETTINGS as REGISTRY } from '@nest-uaa/registry';
import { SETTINGS as HI } from '@nest-uaa/service-hi';
import {
  connectByHand,
  describeWith,
  freePort,
  ownMariaDb,
  ownPostgres,
  ownRedis,
  temporaryFolder,
} from '@nest-uaa/test-support';
import { validate } from 'dockerfile-utils';
import { parse, parseAllDocuments } from 'yaml';
import { ROOT, runCommand, startProcess } from '../support/command.js';
import { buildStages } from '../support/dockerfile.js';
import type { Variables } from '../support/services.js';
import { cleanCheckout, INSTALL_LIMIT_MS, shell } from '../support/shell.js';
import { passWalkthrough } from '../support/walkthrough.js';

const read = (...path: string[]) => readFileSync(join(...path), 'utf8');

async function initialized(cwd = temporaryFolder()) {
  await runCommand(['init'], { cwd });
  return Object.fromEntries(
    read(cwd, '.env')
      .trim()
      .split('\n')
      .map((line) => line.split('=')),
  );
}

describe('the deployment files', () => {
  it('get private secrets from init, which never replaces one', async () => {
    const cwd = temporaryFolder();
    const secrets = await initialized(cwd);
    expect(statSync(join(cwd, '.env')).mode & 0o077).toBe(0);
    expect(await initialized(cwd)).toEqual(secrets);
    expect((await initialized()).CLIENT_SECRET).not.toBe(secrets.CLIENT_SECRET);
  });

  it.each([false, true])('are made private by init where they exist, complete: %s', async (isComplete) => {
    const cwd = temporaryFolder();
    const file = join(cwd, '.env');
    writeFileSync(file, 'UAA_KEY_SECRET_FILE=/run/secrets/key');
    if (isComplete) await initialized(cwd);
    chmodSync(file, 0o644);
    const secrets = await initialized(cwd);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(secrets).toMatchObject({
      UAA_KEY_SECRET_FILE: '/run/secrets/key',
      CLIENT_SECRET: expect.any(String),
    });
    expect(secrets).not.toHaveProperty('UAA_KEY_SECRET');
  });

  it('include a valid Dockerfile', () => {
    expect(validate(read(ROOT, 'Dockerfile'))).toEqual([]);
  });

  it("include manifests that fit Kubernetes' schemas, with settings that the services accept", async () => {
    const documents = parse(read(ROOT, 'deploy/kustomization.yaml')).resources.flatMap((file: string) =>
      parseAllDocuments(read(ROOT, 'deploy', file)).map((each) => each.toJS()),
    );
    // Jest's own loader would pick the package's ES modules.
    const load = createRequire(__filename);
    for (const document of documents)
      new (load(`kubernetes-models/${document.apiVersion}/${document.kind}`)[document.kind])(
        document,
      ).validate();

    const awkward = 'a/b#c%d@e,f';
    const secrets = {
      ...(await initialized()),
      REDIS_PASSWORD: awkward,
      REGISTRY_PASSWORD: awkward,
      UAA_CLIENTS: '[{"clientId": "mine"}]',
    };
    const shipped = documents.find(({ kind }) => kind === 'ConfigMap').data;
    expect(() => assertProxiesAreNamed(loadSettings(AUTH, shipped), 'UAA_')).toThrow(
      'Set UAA_TRUSTED_PROXIES',
    );
    const config = {
      ...shipped,
      UAA_TRUSTED_PROXIES: '10.42.0.0/16',
      UAA_MFA_REQUIRED: 'true',
      OPEN_REGISTRATION: 'false',
    };
    const own = {
      'auth-service': {
        mfaRequired: true,
        trustedProxies: ['10.42.0.0/16'],
        clients: [{ clientId: 'service-hi' }, { clientId: 'mine' }],
      },
      'service-hi': { openRegistration: false, trustedProxies: ['10.42.0.0/16'] },
      registry: {},
    };
    for (const [name, definitions] of Object.entries({
      'auth-service': AUTH,
      'service-hi': HI,
      registry: REGISTRY,
    })) {
      const { spec } = documents.find(
        ({ kind, metadata }) => kind === 'Deployment' && metadata.name === name,
      );
      // Only a selector that changes with the release keeps Kubernetes from rolling between two.
      const release = spec.selector.matchLabels['app.kubernetes.io/version'];
      expect(release).toBe(name === 'service-hi' ? undefined : VERSION);
      expect(spec.template.metadata.labels).toEqual(spec.selector.matchLabels);
      const [container] = spec.template.spec.containers;
      const env: Variables = Object.assign(
        {},
        ...container.envFrom.map(({ secretRef }) => (secretRef ? secrets : config)),
      );
      for (const { name: variable, value, valueFrom: from } of container.env) {
        if (from?.secretKeyRef?.optional) continue;
        env[variable] =
          value?.replace(/\$\((\w+)\)/g, (_, other) => env[other]) ??
          (from.fieldRef
            ? '10.0.0.5'
            : (secrets[from.secretKeyRef?.key] ?? config[from.configMapKeyRef?.key]));
        expect(`${variable}=${env[variable]}`).not.toContain('undefined');
      }
      expect(loadSettings(definitions, env)).toMatchObject({
        ...own[name],
        shutdownDelaySeconds: 5,
        metricsToken: secrets.METRICS_TOKEN,
      });
      expect('UAA_KEY_SECRET' in env).toBe(name === 'auth-service');
      if (name !== 'service-hi')
        expect(loadSettings(redisSettings, env)).toEqual({
          redisUrl: 'redis://redis:6379',
          redisPassword: awkward,
        });
      if (name !== 'registry')
        expect(discoveryOptions(loadSettings(discoverySettings, env)).registryUrls).toEqual([
          `http://eureka:${encodeURIComponent(awkward)}@registry:8761/eureka`,
        ]);
    }
  });
});

const variablesOf = (definitions: object): string[] =>
  Object.values(definitions).flatMap(({ variable }) => variable ?? []);
const withoutUnset = (environment: object): Variables =>
  Object.fromEntries(Object.entries(environment).filter(([, value]) => value));

describeWith('compose')('Compose', () => {
  async function environments(variables: Variables): Promise<Record<string, Variables>> {
    const cwd = temporaryFolder();
    cpSync(join(ROOT, 'docker-compose.yml'), join(cwd, 'docker-compose.yml'));
    writeFileSync(
      join(cwd, '.env'),
      Object.entries(variables)
        .map(([name, value]) => `${name}=${value}\n`)
        .join(''),
    );
    await initialized(cwd);
    const { services } = parse((await startProcess('docker-compose', ['config'], { cwd }).finished).stdout);
    return Object.fromEntries(
      Object.keys(services).map((name) => [name, withoutUnset(services[name].environment ?? {})]),
    );
  }

  it("gives each service all of its settings in .env, and none of another's", async () => {
    const ofContainer = /^(HOST|PORT|EUREKA_(INSTANCE_HOST|INSTANCE_PORT|PASSWORD))$/;
    const all = [AUTH, HI, REGISTRY].flatMap(variablesOf);
    const given = await environments(Object.fromEntries(all.map((name) => [name, `my-${name}`])));
    for (const [service, definitions] of Object.entries({
      'auth-service': AUTH,
      'service-hi': HI,
      registry: REGISTRY,
    })) {
      const wanted = variablesOf(definitions).filter((name) => !ofContainer.test(name));
      expect(wanted.filter((name) => !given[service][name]?.includes(`my-${name}`))).toEqual([]);
      if (service !== 'auth-service')
        expect(
          Object.keys(given[service]).filter((name) => !variablesOf(definitions).includes(name)),
        ).toEqual([]);
    }
    expect(given['auth-service']).toMatchObject({ HOST: '0.0.0.0', PORT: '5000' });
    expect(given['auth-service']).not.toHaveProperty('JWT_SECRET');
  });

  it('adds the clients in .env to its own', async () => {
    const given = await environments({ UAA_CLIENTS: '[{"clientId": "mine", "secret": "{noop}s"}]' });
    expect(loadSettings(AUTH, given['auth-service']).clients).toMatchObject([
      { clientId: 'service-hi' },
      { clientId: 'mine' },
    ]);
  });

  it("lets no service's misspelt setting pass", async () => {
    const meant = [AUTH, HI, REGISTRY]
      .flatMap(variablesOf)
      .filter((name) => name.includes('_') && !name.startsWith('CLIENT_'));
    const given = await environments(Object.fromEntries(meant.map((name) => [`${name}X`, 'true'])));
    const faults: string[] = [];
    loadSettings(AUTH, given['auth-service'], undefined, ({ message }) => faults.push(message));
    expect(
      meant.filter((name) => !faults.some((fault) => fault.startsWith(`${name}X is not a setting`))),
    ).toEqual([]);
  });
});

describeWith(
  'installs',
  'compose',
  'mariadbd',
  'postgresPrograms',
  'redis',
)('the containers, without an engine,', () => {
  let context: string;
  let stages: Awaited<ReturnType<typeof buildStages>>;
  let secrets: Variables;

  async function startDatabase(name: string, variables: Variables) {
    if (name === 'postgres') {
      const { POSTGRES_DB: database, POSTGRES_USER: user, POSTGRES_PASSWORD: password } = variables;
      const files = {
        'pg_hba.conf': 'local all all trust\nhost all postgres all trust\nhost all all all scram-sha-256\n',
      };
      const server = await ownPostgres({ files });
      const run = await connectByHand(`${server.url}/postgres`);
      await run(`CREATE USER ${user} PASSWORD '${password}'`);
      await run(`CREATE DATABASE ${database} OWNER ${user}`);
      return server.port;
    }
    const { MARIADB_DATABASE: database, MARIADB_USER: user, MARIADB_PASSWORD: password } = variables;
    const server = await ownMariaDb();
    const run = await connectByHand(server.url);
    await run(
      `CREATE DATABASE ${database}; GRANT ALL ON ${database}.* TO ${user}@localhost IDENTIFIED BY '${password}'`,
    );
    return server.port;
  }

  async function passWith(database: string, port: number, files: string) {
    const { services } = parse(await shell(`docker-compose ${files} config`, context));
    const redis = await ownRedis(services.redis.command.slice(1));
    await redis.start();
    const ports = {
      [port]: await startDatabase(database, services[database].environment),
      6379: redis.port,
      8761: await freePort(),
      5000: await freePort(),
      8762: await freePort(),
    };
    const onLoopback = (text: string) =>
      text.replace(/[a-z\d.-]+:(3306|5432|6379|8761|5000|8762)\b/g, (_, port) => `127.0.0.1:${ports[port]}`);

    const inContainer = (name: string, args?: string[]) => {
      const { root, WORKDIR, ENV, USER, ENTRYPOINT, CMD } = stages[services[name].build.target];
      expect(USER).toMatch(/^[1-9]/);
      expect(readdirSync(join(root, WORKDIR, 'node_modules')).length).toBeLessThan(10);
      const PORT = String(ports[/(\d+)\/tcp$/.exec(services[name].ports[0])![1]]);
      const env = {
        ...ENV,
        ...JSON.parse(onLoopback(JSON.stringify(withoutUnset(services[name].environment)))),
        HOST: '127.0.0.1',
        PORT,
      };
      // On loopback the database would need no TLS anyway.
      if (name === 'auth-service') expect(env.DATABASE_URL).toMatch(/\?sslmode=disable/i);
      return startProcess(ENTRYPOINT![0], [...ENTRYPOINT!.slice(1), ...(args ?? CMD!)], {
        cwd: join(root, WORKDIR),
        env,
      });
    };
    for (const name of ['registry', 'auth-service', 'service-hi']) {
      const [, program, ...args] = services[name].healthcheck.test;
      const health = async () => (await startProcess(program, args.map(onLoopback)).finished).code;
      expect(await health()).not.toBe(0);
      await inContainer(name).waitFor(/is listening/);
      expect(await health()).toBe(0);
    }
    await passWalkthrough(
      onLoopback('http://hi:8762'),
      onLoopback('http://auth:5000/uaa'),
      secrets.CLIENT_SECRET,
      (args) => inContainer('auth-service', args).finished,
    );
    return services;
  }

  it(
    "pass the walkthrough from the Dockerfile's output, with the compose files' environment",
    async () => {
      context = await cleanCheckout();
      await expect(shell('docker-compose config', context)).rejects.toThrow('run nest-uaa init');
      stages = await buildStages(context);
      secrets = await initialized(context);
      await passWith('mariadb', 3306, '');
      const services = await passWith(
        'postgres',
        5432,
        '-f docker-compose.yml -f docker-compose.postgres.yml',
      );
      expect(services.mariadb.deploy.replicas).toBe(0);
    },
    INSTALL_LIMIT_MS,
  );
});
