// An input of Nx's cache, so that a run which skipped suites does not stand in for one that can run them.
import { findTools } from './find-tools.js';

console.log(JSON.stringify(await findTools()));
