import { basename } from 'node:path';
import Sequencer from '@jest/test-sequencer';

/** Small files that take long. Jest goes by size until it has timings, and would leave them to run alone at the end. */
const FIRST = ['stock-apps', 'install', 'transports', 'deploy', 'faults', 'command'];

function rankOf({ path }) {
  const rank = FIRST.indexOf(basename(path, '.spec.ts'));
  return rank < 0 ? FIRST.length : rank;
}

export default class LongestFirst extends Sequencer {
  sort(suites) {
    return super.sort(suites).sort((one, other) => rankOf(one) - rankOf(other));
  }
}
