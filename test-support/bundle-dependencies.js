// Jest loads every module anew for each suite, and ours depend on two thousand files. As one bundle they load in a
// fraction of the time. Bundling also makes CommonJS of them, which matters because Jest's ESM mode fails on Node 20.
import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { projects } from '../scripts/ensure-built.js';
import { OPTIONAL_PACKAGES } from '../tools/optional-packages.js';

const ROOT = join(import.meta.dirname, '..');
const IMPORT = /(?:^(?:import|export) (?!type )[^;]*?from |^import |import\()'([^./'][^']*)'/gm;
/** These hold native code, find files beside themselves, or are large and serve few suites. */
const LOADED_AS_THEY_ARE =
  `@nest-uaa/* @grpc/* @nats-io/* @seriousme/* @swc/* amqplib axe-core bcrypt dockerfile-utils esbuild eslint eureka-js-client libsql
  playwright-core simple-oauth2 socket.io-client typescript ws`.split(/\s+/);

function importedPackages() {
  const folders = [
    ...projects().map((project) => join(project, 'src')),
    join(ROOT, 'e2e'),
    join(ROOT, 'test-support/src'),
  ];
  const names = folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true })
      // Fixtures run in processes of their own, and nothing in a suite loads the Swagger entry.
      .filter((file) => file.endsWith('.ts') && !/^(fixtures|swagger)\b/.test(file))
      .flatMap((file) =>
        [...readFileSync(join(folder, file), 'utf8').matchAll(IMPORT)].map(([, name]) => name),
      ),
  );
  return [...new Set(names)].filter(isBundled).sort();
}

function isBundled(name) {
  const isLeftOut = LOADED_AS_THEY_ARE.some((each) => each === name || each === name.replace(/\/.*/, '/*'));
  // A project that has a version of its own must go on getting that one.
  const hasVersions = projects().some((project) => existsSync(join(project, 'node_modules', name)));
  return !isBuiltin(name) && !isLeftOut && !hasVersions;
}

/** Returns Jest's `moduleNameMapper` entries. The bundle is kept until the lockfile or the imports change. */
export function bundleDependencies() {
  const names = importedPackages();
  const key = hash(
    'sha256',
    [names, readFileSync(join(ROOT, 'package-lock.json')), readFileSync(import.meta.filename)].join(),
  );
  const folder = join(ROOT, 'node_modules/.cache/test-dependencies', key.slice(0, 16));
  const stubOf = (name) => join(folder, `${name.replaceAll('/', '+')}.cjs`);
  if (!existsSync(stubOf(names.at(-1)))) {
    mkdirSync(folder, { recursive: true });
    buildSync({
      stdin: {
        contents: names.map((name) => `exports['${name}'] = () => require('${name}');`).join('\n'),
        resolveDir: ROOT,
      },
      outfile: join(folder, 'bundle.cjs'),
      bundle: true,
      platform: 'node',
      format: 'cjs',

      minifyWhitespace: true,
      lineLimit: 200,
      legalComments: 'none',
      supported: { 'dynamic-import': false },
      define: { 'import.meta.url': '__filename', __dirname: JSON.stringify(folder) },
      external: [
        ...LOADED_AS_THEY_ARE,
        ...OPTIONAL_PACKAGES.filter((name) => !existsSync(join(ROOT, 'node_modules', name))),
      ],
      logLevel: 'error',
    });
    for (const name of names)
      writeFileSync(
        stubOf(name),
        `module.exports = loadDependencies(__dirname + '/bundle.cjs', require)['${name}']();`,
      );
  }
  return Object.fromEntries(names.map((name) => [`^${name}$`, stubOf(name)]));
}
