import { AsyncLocalStorage } from 'node:async_hooks';
import { pauseStatements, providerOf } from './interleaving.js';
import type { Uaa } from './services.js';

/** Returns a function that counts the statements and commits of some work, without those of the server's own polling and mail. */
export function statementCounter(uaa: Uaa) {
  const counts = new AsyncLocalStorage<{ count: number }>();
  pauseStatements(uaa, async () => {
    const running = counts.getStore();
    if (running) running.count++;
  });
  const { committed } = providerOf(uaa, 'ChangeLog');
  const next = committed.next.bind(committed);
  committed.next = (tags) => counts.exit(next, tags);
  return async (work: () => Promise<unknown>) => {
    const running = { count: 0 };
    await counts.run(running, work).finally(() => counts.disable());
    // Otherwise any upper limit would hold once the pauses no longer reach the statements.
    expect(running.count).toBeGreaterThan(0);
    return running.count;
  };
}
