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
    `import { wingsRule } from ${JSON.stringify(join(__dirname, 'wings-rule.js'))};
    export default [{ files: ['**/*.ts'], plugins: { local: { rules: { wings: wingsRule } } },
      rules: { 'local/wings': ['error', { root: import.meta.dirname, wings: ['first', 'second'] }] } }];`,
  );
  const eslint = [join(__dirname, '../node_modules/eslint/bin/eslint.js'), '--format=json'];
  const results = JSON.parse(spawnSync(process.execPath, eslint, { cwd, encoding: 'utf8' }).stdout);
  return Object.fromEntries(
    results.flatMap(({ filePath, messages }) =>
      messages.map(({ messageId }) => [filePath.split(/nest-uaa-\w+\//)[1], messageId]),
    ),
  );
}

it('the lint rule for wings refuses an import from a later wing, and every circle of folders', () => {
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
