import { halvesOf } from '@nest-uaa/platform';
import { noRowsIfUnfit } from './database-error.js';

/** For a lookup of several texts. One that the column cannot hold fails the statement, and must not hide the others. */
export async function amongFitting<Result>(
  texts: readonly string[],
  run: (some: readonly string[]) => Promise<Result[]>,
): Promise<Result[]> {
  try {
    return await run(texts);
  } catch (error) {
    const results: Result[][] = noRowsIfUnfit(error);
    if (texts.length > 1) for (const half of halvesOf(texts)) results.push(await amongFitting(half, run));
    return results.flat();
  }
}
