import { readFileSync } from 'node:fs';
import { Script } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/** In Jest's sandbox each read of a global is a call into Node, so the bundle gets the busiest as local names. */
const BUSY_GLOBALS =
  'Array, Buffer, Error, JSON, Map, Math, Number, Object, Promise, Reflect, Set, String, Symbol';

let script;

/** Runs the bundle of dependencies anew in each suite's sandbox, but compiles it only once for each worker. */
export default class SharedCodeEnvironment extends TestEnvironment {
  async setup() {
    await super.setup();
    let bundle;
    this.global.loadDependencies = (filename, require) => {
      script ??= new Script(
        `(function (exports, require, __filename) { const { ${BUSY_GLOBALS} } = globalThis; {${readFileSync(filename, 'utf8')}\n} })`,
        { filename },
      );
      if (!bundle) script.runInContext(this.getVmContext())((bundle = {}), require, filename);
      return bundle;
    };
  }
}
