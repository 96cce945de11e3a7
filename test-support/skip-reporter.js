import { relative } from 'node:path';

/** Ends a run with one line for each suite that was skipped for want of a tool. */
export default class SkipReporter {
  onRunComplete(_contexts, { testResults }) {
    const lines = testResults.flatMap(({ testFilePath, testResults: tests }) =>
      tests.flatMap(({ ancestorTitles }) => {
        const title = ancestorTitles.find((each) => each.includes(' [needs '));
        return title ? `SKIPPED ${relative(process.cwd(), testFilePath)}: ${title}` : [];
      }),
    );
    for (const line of [...new Set(lines)].sort()) console.warn(line);
  }
}
