// Prints CI's last line, from its status so far and the results of its two runs: the newcomer's, and then that of the
// suites that need a tool. A test that was skipped in the run that it belongs to has failed.
import { readFileSync } from 'node:fs';

const [status, ...paths] = process.argv.slice(2);
const [newcomer, withTools] = paths.map((path) => JSON.parse(readFileSync(path, 'utf8')));

const testsOf = (run) => run.testResults.flatMap((suite) => suite.assertionResults);
const second = testsOf(withTools).filter(({ fullName }) => / \[(with|needs) /.test(fullName));
const repeated = new Set(second.map(({ fullName }) => fullName));
const first = testsOf(newcomer).filter(
  ({ fullName, status }) =>
    !fullName.includes(' [needs ') && !(status === 'passed' && repeated.has(fullName)),
);
const tests = [...first, ...second];
const passed = tests.filter((each) => each.status === 'passed').length;
const failed =
  tests.length - passed + newcomer.numRuntimeErrorTestSuites + withTools.numRuntimeErrorTestSuites;
console.log(`${passed} passed, ${failed || Number(status !== '0')} failed`);
process.exitCode = failed > 0 || status !== '0' ? 1 : 0;
