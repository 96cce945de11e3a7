// Jest's own environment gives each suite a new sandbox, in which Nest and our services load again and run cold.
// This one keeps a sandbox for each worker. Test files and the sources that they import by path still load anew.
import { readFileSync } from 'node:fs';
import { compileFunction, constants, createContext } from 'node:vm';
import { ModuleMocker } from 'jest-mock';
import { installCommonGlobals } from 'jest-util';

let sandbox;

function createSandbox() {
  // With an ordinary global object, since each read of a contextified one is a call into Node.
  const global = createContext(constants.DONT_CONTEXTIFY);
  for (const name of Object.getOwnPropertyNames(globalThis).filter((each) => !(each in global)))
    Object.defineProperty(global, name, {
      configurable: true,
      get: () => globalThis[name],
      set(value) {
        Object.defineProperty(global, name, { value, configurable: true, writable: true });
      },
    });
  Object.assign(global, { global, Buffer, ArrayBuffer, Uint8Array });
  for (const name of ['dispose', 'asyncDispose']) global.Symbol[name] ??= Symbol[name];
  installCommonGlobals(global, {});

  let loaded, requireInSuite;
  global.sharedBundle = (filename, require) => {
    requireInSuite = require;
    if (loaded?.filename !== filename) {
      loaded = { filename, exports: {} };
      compileFunction(readFileSync(filename, 'utf8'), ['exports', 'require', '__filename'], {
        // Not its whole path, or each suite would search its 20 MB for a source map.
        filename: filename.replace(/.*node_modules./, ''),
        parsingContext: global,
      })(loaded.exports, (name) => requireInSuite(name), filename);
    }
    return loaded.exports;
  };
  return global;
}

export default class WorkerEnvironment {
  global = (sandbox ??= createSandbox());
  moduleMocker = new ModuleMocker(this.global);
  #symbolsAtStart = Object.getOwnPropertySymbols(this.global);

  exportConditions = () => ['@nest-uaa/source', 'node'];
  getVmContext = () => this.global;

  setup() {}

  /** Jest keeps a suite's state, handlers and time limit under symbols. */
  teardown() {
    for (const symbol of Object.getOwnPropertySymbols(this.global))
      if (!this.#symbolsAtStart.includes(symbol) && /^[A-Z_]+$/.test(symbol.description))
        delete this.global[symbol];
  }
}
