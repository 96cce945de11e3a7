// Uses nothing but Node, because it runs before anything is installed. It takes the steps of Nx's build without Nx,
// which "npm start" and the images do not install.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

const BUNDLE = join(root, 'dist/cli.js');
const TSC = join(root, 'node_modules/typescript/bin/tsc');
const QUIETLY = ['--no-audit', '--ignore-scripts', '--loglevel=error'];

/**
 * Installs and builds a checkout, each only when it is out of date. Running needs neither the development tools nor
 * type declarations, so `forDevelopment` adds those. Standard output stays the command's own.
 */
export function ensureBuilt({ forDevelopment = false } = {}) {
  const isCheckout = existsSync(join(root, 'tsconfig.json'));
  if (!isCheckout) return;
  // npm installs before it runs "prepare", but writes its record of that only afterwards.
  if (process.env.npm_lifecycle_event !== 'prepare') install(forDevelopment);
  const wasStale = isStale();
  if (wasStale) {
    const startedAt = new Date();
    run('Compiling', process.execPath, [join(root, 'tools/compile.js')]);
    run('Bundling', process.execPath, [join(root, 'tools/bundle.js')]);
    utimesSync(BUNDLE, startedAt, startedAt);
  }
  if (forDevelopment && existsSync(TSC))
    run('Writing declarations', process.execPath, [TSC, '--build', '--noCheck']);
  if (wasStale || forDevelopment)
    run('Packaging the libraries', process.execPath, [join(root, 'tools/package-libraries.js')]);
}

/** The folders of the named projects, such as `libs/protocol`, or else of all that have a build. */
export function projects(named = []) {
  if (named.length > 0) return named.map((folder) => join(root, folder));
  return ['apps', 'libs']
    .flatMap((group) => readdirSync(join(root, group)).map((name) => join(root, group, name)))
    .filter((project) => existsSync(join(project, 'tsconfig.json')));
}

/** Relative to the project's `src`. */
export function sourcesOf(project) {
  return readdirSync(join(project, 'src'), { recursive: true, encoding: 'utf8' }).filter(
    (file) => file.endsWith('.ts') && !file.endsWith('.spec.ts'),
  );
}

export function install(forDevelopment) {
  // Not TypeScript, which running installs too, as an optional peer of Nest's packages.
  const hasTools = existsSync(join(root, 'node_modules/jest'));
  if (modified(join(root, 'node_modules/.package-lock.json')) < modified(join(root, 'package-lock.json'))) {
    run('Installing dependencies', 'npm', [
      'ci',
      forDevelopment || hasTools ? '--include=dev' : '--omit=dev',
      ...QUIETLY,
    ]);
  } else if (forDevelopment && !hasTools) {
    // Not "npm ci", which would empty node_modules under a demo that is running.
    run('Installing the development tools', 'npm', ['install', '--no-save', '--include=dev', ...QUIETLY]);
  }
}

function isStale() {
  const builtAt = modified(BUNDLE);
  // Nx bundles some time after it has compiled, so a source must also be older than what was made of it.
  const isChanged = (project, file) =>
    modified(join(project, 'src', file)) >
    Math.min(builtAt, modified(join(project, 'dist', file.replace(/\.ts$/, '.js'))));
  return (
    modified(join(root, 'package-lock.json')) > builtAt ||
    projects().some((project) => sourcesOf(project).some((file) => isChanged(project, file)))
  );
}

function modified(file) {
  return statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function run(activity, command, args) {
  console.error(`${activity}…`);
  const shell = command === 'npm' && process.platform === 'win32';
  // "npm pack -w" would otherwise hand its choice of workspaces down to our install.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(workspaces?|dry_run)$/.test(name)),
  );
  const { status } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], shell, env });
  if (status === 0) return;
  console.error(`nest-uaa: ${activity} failed. Mend what is reported above, then try again.`);
  process.exit(1);
}
