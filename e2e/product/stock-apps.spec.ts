import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith, temporaryFolder } from '@nest-uaa/test-support';
import { checkEveryTransport } from '../libraries/transports/every-transport.js';
import { checkHttp } from '../libraries/transports/http-checks.js';
import { GUARDED_APP, type Stage, startStage } from '../libraries/transports/stage.js';
import { ROOT } from '../support/command.js';
import { INSTALL_LIMIT_MS, shell } from '../support/shell.js';

const INSTALL = 'npm install --no-audit --no-fund';
const APOLLO_5 = '@apollo/server@5 @as-integrations/express5 mercurius@16';
/** The versions that go with each Nest. */
const COMPANIONS = {
  10: { graphql: 12, swagger: 8, more: '@apollo/server@4 mercurius@14 nats' },
  11: { graphql: 13, swagger: 11, more: `${APOLLO_5} nats` },
  12: { graphql: 14, swagger: 12, more: `${APOLLO_5} @nats-io/transport-node` },
};

describeWith('installs')('a stock app from "nest new"', () => {
  let shared: string;
  beforeAll(async () => {
    shared = temporaryFolder();
    await shell(`npm run pack:libraries -- --pack-destination ${shared}`, ROOT);
    // Nest 12's own generator and its Jest set-up need a newer Node than we do.
    await shell(`npm init --yes && ${INSTALL} node@24`, shared);
  }, INSTALL_LIMIT_MS);

  describe.each([
    [10, 'cjs'],
    [11, 'cjs'],
    [12, 'cjs'],
    [12, 'esm'],
  ] as const)('on Nest %s as %s', (nest, type) => {
    let app: string;
    const node = () => (nest === 12 ? join(shared, 'node_modules/node/bin/node') : process.execPath);
    const run = (line: string, cwd = app) => shell(`PATH=${join(node(), '..')}:$PATH; ${line}`, cwd);

    beforeAll(async () => {
      const parent = temporaryFolder();
      app = join(parent, 'app');
      // What "nest new" runs, without the questions that it asks.
      const generator = `--package @nestjs/schematics@${nest} --package @angular-devkit/schematics-cli@19`;
      await run(
        `npx --yes ${generator} schematics @nestjs/schematics:application --name app ${nest === 12 ? `--type ${type}` : ''} --no-interactive`,
        parent,
      );
      const { graphql, swagger, more } = COMPANIONS[nest];
      const packages = [
        ...['microservices', 'websockets', 'platform-fastify', 'platform-socket.io', 'platform-ws'].map(
          (name) => `@nestjs/${name}@${nest}`,
        ),
        ...['graphql', 'apollo', 'mercurius'].map((name) => `@nestjs/${name}@${graphql}`),
        `@nestjs/swagger@${swagger} graphql@16 @grpc/grpc-js @grpc/proto-loader amqplib amqp-connection-manager ${more}`,
      ];
      await run(`${INSTALL} ${shared}/*.tgz ${packages.join(' ')}`);
      cpSync(GUARDED_APP, join(app, 'src/guarded'), { recursive: true });
      cpSync(join(ROOT, 'e2e/fixtures/stock-app-test.ts'), join(app, 'src/libraries.spec.ts'));
      await run('npm run build');
    }, INSTALL_LIMIT_MS);

    it(
      'passes a test of the libraries in its own test runner',
      async () => {
        expect(await run('NO_COLOR=1 npm test 2>&1')).toMatch(/Tests:? +3 passed/);
      },
      INSTALL_LIMIT_MS,
    );

    // The ESM copy meets every transport in the workspace's own suite.
    const build = () => ({ main: join(app, 'dist/guarded/main.js'), node: node() });
    if (type === 'cjs') return checkEveryTransport(build);
    let stage: Stage;
    beforeAll(async () => {
      stage = await startStage(build(), {});
    });
    checkHttp(() => stage);
  });
});
