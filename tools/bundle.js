// Bundles the compiled projects into dist/. Node needs seconds to load the two thousand files one by one.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { keepOwnAddress } from './keep-own-address.js';
import { licenseNotices } from './license-notices.js';
import { OPTIONAL_PACKAGES } from './optional-packages.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = join(root, 'dist');
const conditions = ['@nest-uaa/workspace'];
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

const fromBundle = (path) =>
  `new URL(${JSON.stringify(relative(outdir, path).replaceAll('\\', '/'))}, import.meta.url)`;

/** Nest tries to load this at every start. Found beside the bundle, it would bring a second copy of Nest with it. */
const withoutSockets = {
  name: 'without-sockets',
  setup(bundler) {
    const filter = /^@nestjs\/websockets\/socket-module/;
    bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: 'absent' }));
    bundler.onLoad({ filter, namespace: 'absent' }, () => ({ contents: '' }));
  },
};

/** An import of an external package would move to the top of the bundle, and load SQLite beside every other database. */
const sqliteOnDemand = {
  name: 'sqlite-on-demand',
  setup(bundler) {
    bundler.onResolve({ filter: /^libsql(\/promise)?$/ }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'on-demand' } : undefined,
    );
    bundler.onLoad({ filter: /^/, namespace: 'on-demand' }, ({ path }) => ({
      contents: `module.exports = require('${path}')`,
    }));
  },
};

rmSync(outdir, { recursive: true, force: true });
const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: { cli: 'apps/cli/dist/index.js' },
  outdir,
  bundle: true,
  conditions,
  // One file, because splitting runs decorators before reflect-metadata. Names stay, for stack traces.
  minifyWhitespace: true,
  lineLimit: 200,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  metafile: true,
  legalComments: 'none',
  logLevel: 'error',
  // The package's own dependencies are the native addons.
  external: [...Object.keys(manifest.dependencies), ...OPTIONAL_PACKAGES],
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  plugins: [keepOwnAddress(fromBundle), withoutSockets, sqliteOnDemand],
});

// For the demo page, and for sites without a bundler.
const forBrowsers = await build({
  absWorkingDir: root,
  entryPoints: { browser: 'libs/browser/dist/index.js' },
  outdir,
  bundle: true,
  conditions,
  minify: true,
  format: 'esm',
  metafile: true,
});

writeFileSync(
  join(outdir, 'THIRD-PARTY-LICENSES.txt'),
  licenseNotices(root, Object.keys({ ...metafile.inputs, ...forBrowsers.metafile.inputs })),
);
