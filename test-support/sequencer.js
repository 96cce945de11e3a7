import Sequencer from '@jest/test-sequencer';

/** Small files that take long. Jest goes by size until it has timings, and would leave them to run alone at the end. */
const FIRST = ['stock-apps', 'install', 'transports', 'deploy', 'faults', 'command'];

export default class LongestFirst extends Sequencer {
  sort(suites) {
    const rank = ({ path }) =>
      [...FIRST, ''].findIndex((name) => !name || path.replaceAll('\\', '/').endsWith(`/${name}.spec.ts`));
    return super.sort(suites).sort((one, other) => rank(one) - rank(other));
  }
}
