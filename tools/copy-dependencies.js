// Copies what the bundled command still needs from node_modules into the folder that is named. A second
// "npm install" would not do: it keeps every package that the lockfile has for the workspaces' optional peers.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const [target] = process.argv.slice(2);
const copied = new Set();

function copyDependenciesOf(folder) {
  const { dependencies = {}, optionalDependencies = {} } = JSON.parse(
    readFileSync(join(folder, 'package.json'), 'utf8'),
  );
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    const place = [folder, '.'].map((parent) => join(parent, 'node_modules', name)).find(existsSync);
    if (!place && !(name in optionalDependencies)) throw new Error(`${name} is not installed`);
    if (!place || copied.has(place)) continue;
    copied.add(place);
    cpSync(place, join(target, place), { recursive: true });
    copyDependenciesOf(place);
  }
}

copyDependenciesOf('.');
