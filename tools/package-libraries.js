// Makes each library's lib/ from its dist/: one copy as ESM and one as CommonJS, each complete in one tarball.
// Arguments name the projects.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, transform } from 'esbuild';
import { projects } from './ensure-built.js';
import { licenseNotices } from './license-notices.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const WORKSPACE = '@nest-uaa/workspace';
/** Jest cannot load these, so the CommonJS copy holds them. */
const ESM_ONLY = ['dpop', 'jose', 'oauth4webapi'];

/** What is neither a dependency nor a peer is inlined: protocol, and `@nestjs/passport`, whose peers span no three versions. */
async function code(folder, manifest, format) {
  const external = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  const outdir = join(folder, 'lib', format);
  // Split as ESM even for CommonJS, so that the entry points share one copy of each class.
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: Object.values(manifest.exports).map((entry) => join(folder, entry[WORKSPACE].default)),
    outbase: join(folder, 'dist'),
    outdir,
    bundle: true,
    splitting: true,
    keepNames: true,
    format: 'esm',
    platform: 'node',
    conditions: [WORKSPACE],
    external: external.filter((name) => format === 'esm' || !ESM_ONLY.includes(name)),
    metafile: true,
    write: false,
    logLevel: 'error',
  });
  const asCommonJs = async (text) =>
    (await transform(text, { format: 'cjs', platform: 'node', supported: { 'dynamic-import': false } })).code;
  return [
    ...(await Promise.all(
      outputFiles.map(async ({ path, text }) => [path, format === 'cjs' ? await asCommonJs(text) : text]),
    )),
    [join(outdir, 'package.json'), JSON.stringify({ type: format === 'cjs' ? 'commonjs' : 'module' })],
    [join(outdir, 'THIRD-PARTY-LICENSES.txt'), licenseNotices(root, Object.keys(metafile.inputs))],
  ];
}

function declarations(folder, format) {
  const filesOf = (dist, prefix) =>
    readdirSync(dist, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.d.ts'))
      .map((file) => [
        posix.join(prefix, file.replaceAll('\\', '/')),
        readFileSync(join(dist, file), 'utf8'),
      ]);
  const own = filesOf(join(folder, 'dist'), '');
  const needsProtocol = own.some(([, text]) => text.includes('@nest-uaa/protocol'));
  return [...own, ...(needsProtocol ? filesOf(join(root, 'libs/protocol/dist'), 'protocol') : [])].map(
    ([file, text]) => [
      join(folder, 'lib', format, file),
      text.replaceAll('@nest-uaa/protocol', `./${posix.relative(posix.dirname(file), 'protocol/index.js')}`),
    ],
  );
}

/** Touches only what differs, since a running service or another `npm pack` may be reading the folder. */
function update(lib, files) {
  for (const [path, text] of files) {
    if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  const wanted = new Set(files.map(([path]) => relative(lib, path)));
  for (const file of readdirSync(lib, { recursive: true, encoding: 'utf8' }))
    if (/\.[jt]s$/.test(file) && !wanted.has(file)) rmSync(join(lib, file));
}

for (const folder of projects(process.argv.slice(2))) {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  if (!manifest.files.includes('lib')) continue;
  const copies = ['esm', 'cjs'].map(async (format) => [
    ...(await code(folder, manifest, format)),
    ...declarations(folder, format),
  ]);
  const licence = [join(folder, 'lib/LICENSE'), readFileSync(join(root, 'LICENSE'), 'utf8')];
  update(join(folder, 'lib'), [licence, ...(await Promise.all(copies)).flat()]);
}
