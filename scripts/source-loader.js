// Node's module hooks (https://nodejs.org/api/module.html#customization-hooks), to run the TypeScript sources as they are.
import { fileURLToPath } from 'node:url';
import { transformFile } from '@swc/core';
import { swcOptions } from '../tools/swc-options.js';

export function resolve(specifier, context, next) {
  const isOwn = specifier.startsWith('.') && context.parentURL?.endsWith('.ts');
  return next(isOwn ? specifier.replace(/\.js$/, '.ts') : specifier, context);
}

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { code } = await transformFile(fileURLToPath(url), { ...swcOptions('es6'), sourceMaps: 'inline' });
  return { format: 'module', source: code, shortCircuit: true };
}
