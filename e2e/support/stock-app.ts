import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { GUARDED_APP } from './transports/stage.js';
import { ROOT } from './command.js';
import { shell } from './shell.js';

const INSTALL = 'npm install --no-audit --no-fund';
const APOLLO_5 = '@apollo/server@5 @as-integrations/express5 mercurius@16';
/** The versions that go with each Nest. */
const COMPANIONS = {
  10: { graphql: 12, swagger: 8, more: '@apollo/server@4 mercurius@14 nats' },
  11: { graphql: 13, swagger: 11, more: `${APOLLO_5} nats` },
  12: { graphql: 14, swagger: 12, more: `${APOLLO_5} @nats-io/transport-node` },
};

export async function packLibraries(workshop: string) {
  await shell(`npm run pack:libraries -- --pack-destination ${workshop}`, ROOT);
}

/** Nest 12's own generator and its Jest set-up need a newer Node than we do. */
async function newerNode(workshop: string) {
  await shell(`mkdir -p node && ${INSTALL} --prefix node node@24`, workshop);
  return join(workshop, 'node/node_modules/node/bin/node');
}

/** Generates an app in the workshop, installs the tarballs that lie there, and builds it with every transport. */
export async function buildStockApp(workshop: string, nest: keyof typeof COMPANIONS, type: 'cjs' | 'esm') {
  const name = `nest${nest}${type}`;
  const app = join(workshop, name);
  const node = nest === 12 ? await newerNode(workshop) : process.execPath;
  const run = (line: string, cwd = app) => shell(`PATH=${join(node, '..')}:$PATH; ${line}`, cwd);

  // What "nest new" runs, without the questions that it asks.
  const generator = `--package @nestjs/schematics@${nest} --package @angular-devkit/schematics-cli@19`;
  await run(
    `npx --yes ${generator} schematics @nestjs/schematics:application --name ${name} ${nest === 12 ? `--type ${type}` : ''} --no-interactive`,
    workshop,
  );
  const { graphql, swagger, more } = COMPANIONS[nest];
  const packages = [
    ...['microservices', 'websockets', 'platform-fastify', 'platform-socket.io', 'platform-ws'].map(
      (each) => `@nestjs/${each}@${nest}`,
    ),
    ...['graphql', 'apollo', 'mercurius'].map((each) => `@nestjs/${each}@${graphql}`),
    `@nestjs/swagger@${swagger} graphql@16 @grpc/grpc-js @grpc/proto-loader amqplib amqp-connection-manager ${more}`,
  ];
  // Without scripts, because one of Swagger's packages reports each install to its makers.
  await run(`${INSTALL} --ignore-scripts ${workshop}/*.tgz ${packages.join(' ')}`);
  cpSync(GUARDED_APP, join(app, 'src/guarded'), { recursive: true });
  cpSync(join(ROOT, 'e2e/fixtures/stock-app-test.ts'), join(app, 'src/libraries.spec.ts'));
  await run('npm run build');
  return { main: join(app, 'dist/guarded/main.js'), node, run };
}

export type StockApp = Awaited<ReturnType<typeof buildStockApp>>;
