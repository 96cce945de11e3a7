// The packages that suites import, ours included, as one file that each worker loads once (see environment.js).
// Bundling also makes CommonJS of them, which matters because Jest's ESM mode fails on Node 20.
import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { ensureBuilt, projects } from '../tools/ensure-built.js';
import { keepOwnAddress } from '../tools/keep-own-address.js';
import { OPTIONAL_PACKAGES } from '../tools/optional-packages.js';

const ROOT = join(import.meta.dirname, '..');
const CACHE = join(ROOT, 'node_modules/.cache/test-bundle');
const KEPT_MS = 3_600_000;
const IMPORT = /(?:^(?:import|export) (?!type )[^;]*?from |^import |import\()'([^./'][^']*)'/gm;
/** These register Jest's hooks, find files beside themselves, or are large and serve few suites. */
const LOADED_BY_EACH_SUITE =
  `@nest-uaa/test-support @grpc/* @nats-io/* @seriousme/* @swc/* amqplib axe-core dockerfile-utils esbuild eslint
  eureka-js-client playwright-core simple-oauth2 socket.io-client typescript ws`.split(/\s+/);
/** Shared too, but they cannot be bundled. */
const NATIVE = ['@node-rs/argon2', 'bcrypt', 'libsql', 'libsql/promise'];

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
  return [...new Set(names)].filter(isShared).sort();
}

function isShared(name) {
  const isLeftOut = LOADED_BY_EACH_SUITE.some((each) => each === name || each === name.replace(/\/.*/, '/*'));
  // A project that has a version of its own must go on getting that one.
  const hasVersions = projects().some((project) => existsSync(join(project, 'node_modules', name)));
  return !isBuiltin(name) && !isLeftOut && !hasVersions;
}

/** Loads each native package once, so that a suite which spies on one sees the copy that the services use. */
const nativeOnce = {
  name: 'native-once',
  setup(bundler) {
    const filter = new RegExp(`^(${NATIVE.join('|')})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: 'native' }));
    bundler.onLoad({ filter, namespace: 'native' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(createRequire(import.meta.url).resolve(path))});`,
    }));
    bundler.onResolve({ filter: /./, namespace: 'native' }, ({ path }) => ({ path, external: true }));
  },
};

function bundle(names, folder) {
  return build({
    absWorkingDir: ROOT,
    stdin: {
      contents: names.map((name) => `exports['${name}'] = () => require('${name}');`).join('\n'),
      resolveDir: ROOT,
    },
    outfile: join(folder, 'bundle.cjs'),
    bundle: true,
    platform: 'node',
    format: 'cjs',
    conditions: ['@nest-uaa/workspace'],
    legalComments: 'none',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename', __dirname: JSON.stringify(folder) },
    external: [
      ...LOADED_BY_EACH_SUITE,
      ...OPTIONAL_PACKAGES.filter((name) => !existsSync(join(ROOT, 'node_modules', name))),
    ],
    plugins: [nativeOnce, keepOwnAddress((path) => JSON.stringify(pathToFileURL(path)))],
    logLevel: 'error',
  });
}

/** Not at once, since another run may be using one. */
function removeOldBundles() {
  for (const name of readdirSync(CACHE))
    if (statSync(join(CACHE, name)).mtimeMs < Date.now() - KEPT_MS)
      rmSync(join(CACHE, name), { recursive: true });
}

/** Returns Jest's `moduleNameMapper` entries. A bundle serves until the build or the imports change. */
export async function sharedBundle() {
  ensureBuilt();
  const names = importedPackages();
  const builtAt = statSync(join(ROOT, 'dist/cli.js')).mtimeMs;
  const key = hash('sha256', [names, builtAt, readFileSync(import.meta.filename)].join());
  const folder = join(CACHE, key.slice(0, 16));
  const stubOf = (name) => join(folder, `${name.replaceAll('/', '+')}.cjs`);
  if (!existsSync(stubOf(names.at(-1)))) {
    mkdirSync(folder, { recursive: true });
    removeOldBundles();
    await bundle(names, folder);
    for (const name of names)
      writeFileSync(
        stubOf(name),
        `module.exports = sharedBundle(__dirname + '/bundle.cjs', require)['${name}']();`,
      );
  }
  return Object.fromEntries(names.map((name) => [`^${name}$`, stubOf(name)]));
}
