import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { temporaryFolder } from '@nest-uaa/test-support';

/** Each file imports the ones listed for it. Returns what ESLint says of them, by file. */
function complaintsAbout(files: Record<string, string[]>) {
  const cwd = temporaryFolder();
  for (const [name, imports] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), imports.map((target) => `export * from '${target}.js';`).join('\n'));
  }
  writeFileSync(
    join(cwd, 'eslint.config.mjs'),
    `import { layersRule } from ${JSON.stringify(join(__dirname, 'layers-rule.js'))};
    export default [{ files: ['**/*.ts'], plugins: { local: { rules: { layers: layersRule } } },
      rules: { 'local/layers': ['error', { root: import.meta.dirname, layers: ['first', 'second', 'features'] }] } }];`,
  );
  const eslint = [join(__dirname, '../node_modules/eslint/bin/eslint.js'), '--format=json'];
  const results = JSON.parse(spawnSync(process.execPath, eslint, { cwd, encoding: 'utf8' }).stdout);
  return Object.fromEntries(
    results.flatMap(({ filePath, messages }) =>
      messages.map(({ messageId }) => [filePath.split(/nest-uaa-\w+\//)[1], messageId]),
    ),
  );
}

it('the lint rule for layers refuses an import from a later layer, and every circle of folders', () => {
  expect(
    complaintsAbout({
      'root.ts': ['./second/fine/a'],
      'second/fine/a.ts': ['../../first/a/a', './b'],
      'first/fine/later.ts': ['../../second/fine/a'],
      'first/fine/root.ts': ['../../root'],
      'first/a/a.ts': ['../b/b'],
      'first/b/b.ts': ['../c/deep/c'],
      'first/c/c.ts': ['../a/other'],
      'second/parent/p.ts': ['./child/c'],
      'second/parent/child/c.ts': ['../other'],
      'stray/s.ts': [],
    }),
  ).toEqual({
    'first/fine/later.ts': 'later',
    'first/fine/root.ts': 'later',
    'first/a/a.ts': 'circle',
    'first/b/b.ts': 'circle',
    'first/c/c.ts': 'circle',
    'second/parent/p.ts': 'circle',
    'second/parent/child/c.ts': 'circle',
    'stray/s.ts': 'stray',
  });
});

it('the lint rule for layers lets only the list name a feature, and a feature use only the index of another, one way', () => {
  expect(
    complaintsAbout({
      'root.ts': ['./features/index'],
      'names.ts': ['./features/a/index'],
      'first/core.ts': ['../features/a/index'],
      'features/index.ts': ['./a/index', './b/index'],
      'features/a/index.ts': ['../feature', './deep/a', '../b/index', '../../first/a'],
      'features/a/inside.ts': ['../b/store'],
      'features/c/index.ts': ['../d/index'],
      'features/d/index.ts': ['../c/index'],
    }),
  ).toEqual({
    'names.ts': 'named',
    'first/core.ts': 'later',
    'features/a/inside.ts': 'inside',
    'features/c/index.ts': 'circle',
    'features/d/index.ts': 'circle',
  });
});
