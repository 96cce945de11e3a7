import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { call, describeWith, freePort, temporaryFolder } from '@nest-uaa/test-support';
import { ROOT, runCommand, startProcess } from '../support/command.js';
import { startUaa } from '../support/services.js';
import { cleanCheckout, INSTALL_LIMIT_MS, shell } from '../support/shell.js';
import { passWalkthrough } from '../support/walkthrough.js';

jest.setTimeout(INSTALL_LIMIT_MS);

async function installedDemo(source: string) {
  const cwd = temporaryFolder();
  await shell(`npm init --yes && npm install --no-audit ${source}`, cwd);
  const command = (args: string[]) =>
    startProcess(join(cwd, 'node_modules/.bin/nest-uaa'), args, {
      cwd,
      env: { AUTH_PORT: '0', HI_PORT: '0', REGISTRY_PORT: '0' },
    });
  const [, auth, hi] = await command(['demo']).waitFor(/auth-service +(\S+)\s+service-hi +(\S+)\s/);
  await passWalkthrough(hi, auth, '123456', (args) => command(args).finished);
  expect((await call(`${hi}/demo/assets/browser.js`)).status).toBe(200);
}

describeWith('installs')('installing in an empty folder', () => {
  it("works from npm pack's tarball", async () => {
    const folder = temporaryFolder();
    await shell(`npm pack --pack-destination ${folder}`, ROOT);
    await installedDemo(`${folder}/nest-uaa-*.tgz`);
  });

  it('works from a git URL', async () => {
    const repository = await cleanCheckout();
    await shell(
      'git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test',
      repository,
    );
    await installedDemo(`git+file://${repository}`);
  });

  it("with protocol's tarball beside them, gives a new Nest app the libraries with their types and without the server, and the README's snippet protects it", async () => {
    const [cwd, uaa, port] = [temporaryFolder(), await startUaa(), await freePort()];
    await shell(
      `npm pack ${['protocol', 'resource-server', 'oauth-client', 'discovery', 'browser'].map((name) => `-w libs/${name}`).join(' ')} --pack-destination ${cwd}`,
      ROOT,
    );
    const { devDependencies: tested } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    const nest = ['common', 'core', 'platform-express'].map((name) => `@nestjs/${name}@12`).join(' ');
    await shell(
      `npm init --yes && npm install --no-audit ${nest} reflect-metadata rxjs typescript@${tested.typescript} @types/node@20 ./nest-uaa-*.tgz`,
      cwd,
    );
    expect(
      ['typeorm', 'mysql2', 'libsql', 'bcrypt', 'fastify', 'ioredis'].filter((name) =>
        existsSync(join(cwd, 'node_modules', name)),
      ),
    ).toEqual([]);

    const [, snippet] = /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))!;
    const main = `import { NestFactory } from '@nestjs/core';
      export * as client from '@nest-uaa/oauth-client';
      export * as discovery from '@nest-uaa/discovery';
      void NestFactory.create(AppModule).then((app) => app.listen(${port}, '127.0.0.1')).then(() => console.log('ready'));`;
    writeFileSync(join(cwd, 'main.ts'), snippet.replace('http://127.0.0.1:5000/uaa', uaa.url) + main);
    await shell(
      'npx tsc main.ts --strict --module nodenext --target es2023 --types node --experimentalDecorators --emitDecoratorMetadata --skipLibCheck',
      cwd,
    );
    const { stdout } = await runCommand(['client', 'add', 'orders', '--kind', 'service', '--json'], {
      env: uaa.env,
    });
    await startProcess(process.execPath, ['main.js'], {
      cwd,
      env: { CLIENT_SECRET: JSON.parse(stdout).secret },
    }).waitFor(/ready/);

    const { access } = await uaa.newUser();
    const status = async (path: string, bearer?: string) =>
      (await call(`http://127.0.0.1:${port}/orders/${path}`, { bearer })).status;
    expect([
      await status('mine'),
      await status('mine', access),
      await status('all', access),
      await status('prices'),
    ]).toEqual([401, 200, 403, 200]);
  });
});
