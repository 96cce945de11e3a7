import { readFileSync } from 'node:fs';

/**
 * An esbuild plugin. Our code finds its templates from import.meta.url, which must keep naming the file that it came
 * from. `addressOf` gives the code for that, from the file's path.
 */
export function keepOwnAddress(addressOf) {
  return {
    name: 'keep-own-address',
    setup(bundler) {
      bundler.onLoad({ filter: /[\\/](apps|libs)[\\/][\w-]+[\\/]dist[\\/].*\.js$/ }, ({ path }) => ({
        contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', () => addressOf(path)),
      }));
    },
  };
}
