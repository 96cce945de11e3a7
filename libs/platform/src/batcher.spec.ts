import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Batcher } from './batcher.js';

/** Adds the numbers below `count`, and ends the oldest trip whenever nothing more starts. */
async function tripsFor(count: number, overlaps: boolean) {
  const [sizes, ends] = [[] as number[], [] as (() => void)[]];
  let mostAtOnce = 0;
  const batcher = new Batcher<number, number>(
    (items) => {
      sizes.push(items.length);
      return new Promise(
        (resolve) =>
          (mostAtOnce = Math.max(
            mostAtOnce,
            ends.push(() => resolve(items)),
          )),
      );
    },
    { overlaps },
  );
  const items = [...Array(count).keys()];
  const results = Promise.all(items.map((item) => batcher.add(item)));
  do {
    ends.shift()?.();
    for (let turn = 0; turn < 4; turn++) await nextTurn();
  } while (ends.length > 0);
  expect(await results).toEqual(items);
  return { sizes, mostAtOnce };
}

it('makes one trip at a time, for at most 500', async () => {
  expect(await tripsFor(600, false)).toEqual({ sizes: [500, 100], mostAtOnce: 1 });
});

it('overlaps two trips for a crowd, and none for a few', async () => {
  expect(await tripsFor(64, true)).toEqual({ sizes: [24, 24, 16], mostAtOnce: 2 });
  expect(await tripsFor(30, true)).toEqual({ sizes: [24, 6], mostAtOnce: 1 });
  expect((await tripsFor(3000, true)).sizes.slice(0, 2)).toEqual([500, 500]);
});

it('serves a batch in the context of one of its members, and answers each in its own', async () => {
  const request = new AsyncLocalStorage<number>();
  const batcher = new Batcher<number, number | undefined>(async (items) => {
    await nextTurn();
    return items.map(() => request.getStore());
  });
  const ask = (id: number) => request.run(id, async () => [await batcher.add(id), request.getStore()]);
  const early = [ask(1), ask(2)];
  await nextTurn();
  expect(await Promise.all([...early, ask(3), ask(4)])).toEqual([
    [1, 1],
    [1, 2],
    [3, 3],
    [3, 4],
  ]);
});
