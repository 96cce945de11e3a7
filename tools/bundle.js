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

/** Fastify asks each for a function at every start, and calls that only for a route with a JSON schema. */
const SCHEMA_COMPILERS = ['@fastify/ajv-compiler', '@fastify/fast-json-stringify-compiler'];
/** V8 keeps a file's whole source in memory, so large packages that few installations need get files of their own. */
const SELDOM_NEEDED = [
  ...SCHEMA_COMPILERS,
  '@simplewebauthn/server',
  '@simplewebauthn/server/helpers',
  '@zxcvbn-ts/language-common',
  'aws-ssl-profiles',
  'jks-js',
  'ldapts',
  'light-my-request',
  'nodemailer',
  'oauth4webapi',
  'otpauth',
  'uqr',
];
const fileOf = (name) => `${name.replace('@', '').replaceAll('/', '-')}.cjs`;
const seldomNeededApart = {
  name: 'seldom-needed-apart',
  setup(bundler) {
    bundler.onResolve({ filter: new RegExp(`^(${SELDOM_NEEDED.join('|')})$`) }, ({ path }) => ({
      path,
      namespace: 'apart',
    }));
    bundler.onLoad({ filter: /^/, namespace: 'apart' }, ({ path }) => ({
      contents: SCHEMA_COMPILERS.includes(path)
        ? `module.exports = () => { let build; return (...args) => (build ??= require('./${fileOf(path)}')())(...args) }`
        : `module.exports = require('./${fileOf(path)}')`,
    }));
    bundler.onResolve({ filter: /^/, namespace: 'apart' }, ({ path }) => ({ path, external: true }));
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
  plugins: [keepOwnAddress(fromBundle), withoutSockets, sqliteOnDemand, seldomNeededApart],
});

// esbuild leaves such characters in regular expressions, and a single one doubles the memory that V8 needs for the source.
const bundle = join(outdir, 'cli.js');
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
writeFileSync(bundle, readFileSync(bundle, 'utf8').replace(/(?<!\\)[\u0080-\uffff]/g, escaped));

const inputs = { ...metafile.inputs };
for (const name of SELDOM_NEEDED) {
  const apart = await build({
    absWorkingDir: root,
    stdin: { contents: `module.exports = require('${name}')`, resolveDir: join(root, 'apps/auth-service') },
    outfile: join(outdir, fileOf(name)),
    bundle: true,
    minifyWhitespace: true,
    platform: 'node',
    metafile: true,
    legalComments: 'none',
    logLevel: 'error',
  });
  Object.assign(inputs, apart.metafile.inputs);
}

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
  licenseNotices(root, Object.keys({ ...inputs, ...forBrowsers.metafile.inputs })),
);
