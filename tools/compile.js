// Turns each project's src/ into JavaScript in its dist/, without checking types. Arguments name the projects.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { transformFile } from '@swc/core';
import { projects, sourcesOf } from './ensure-built.js';
import { swcOptions } from './swc-options.js';

async function compile(project, source) {
  const output = join(project, 'dist', source.replace(/\.ts$/, '.js'));
  const { code, map } = await transformFile(join(project, 'src', source), {
    ...swcOptions('es6'),
    sourceMaps: true,
    outputPath: output,
  });
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, `${code}//# sourceMappingURL=${basename(output)}.map\n`);
  writeFileSync(`${output}.map`, map);
}

/** What a moved or deleted source left behind would otherwise be packed. */
function removeOrphans(project, sources) {
  const dist = join(project, 'dist');
  for (const file of existsSync(dist) ? readdirSync(dist, { recursive: true, encoding: 'utf8' }) : []) {
    const source = file.replace(/\.(js|js\.map|d\.ts)$/, '.ts');
    if (source.endsWith('.ts') && !sources.includes(source)) rmSync(join(dist, file));
  }
}

for (const project of projects(process.argv.slice(2))) {
  const sources = sourcesOf(project);
  removeOrphans(project, sources);
  await Promise.all(sources.map((source) => compile(project, source)));
}
