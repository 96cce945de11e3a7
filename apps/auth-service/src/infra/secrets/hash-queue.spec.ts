import { HashQueue, MAX_HASH_BYTES, type Ticket } from './hash-queue.js';

/** A queue whose one place is taken until `finish`, which tells what ran and what was refused. */
function heldQueue() {
  const queue = new HashQueue(1);
  const [ran, refused]: string[][] = [[], []];
  let release = () => undefined as void;
  const all: Promise<unknown>[] = [queue.add(() => new Promise<void>((resolve) => (release = resolve)), {})];
  return {
    add(name: string, ticket: Ticket, times = 1) {
      for (let count = 0; count < times; count++)
        all.push(
          queue
            .add(async () => ran.push(name), ticket)
            .catch(({ status }) => refused.push(`${name} ${status}`)),
        );
    },
    async finish() {
      release();
      await Promise.all(all);
      return { ran, refused };
    },
  };
}

it('takes secrets before logins and logins before bulk work, and starves none', async () => {
  const queue = heldQueue();
  queue.add('b', { lane: 'bulk' }, 2);
  queue.add('l', {}, 10);
  queue.add('c', { lane: 'client' }, 14);
  expect((await queue.finish()).ran.join('')).toBe('cclcclcclcclcclcblcclclllb');
});

it('makes a flood at one client wait for others, and refuses only that flood', async () => {
  const queue = heldQueue();
  queue.add('flood', { lane: 'client', party: 'a' }, 251);
  queue.add('other', { lane: 'client', party: 'b' });
  queue.add('login', {});
  const { ran, refused } = await queue.finish();
  expect([ran.slice(0, 4), refused]).toEqual([
    ['flood', 'other', 'login', 'flood'],
    ['flood 503', 'flood 503'],
  ]);
});

it('gives the place of a caller who has gone to another, and runs nothing for them', async () => {
  const [queue, socket] = [heldQueue(), { destroyed: false }];
  queue.add('gone', { socket }, 500);
  socket.destroyed = true;
  queue.add('here', {}, 3);
  expect(await queue.finish()).toEqual({
    ran: ['here', 'here', 'here'],
    refused: Array(500).fill('gone 499'),
  });
});

it.each([
  [0, 16],
  [MAX_HASH_BYTES / 4, 4],
  [MAX_HASH_BYTES, 1],
])('runs hashes of %i bytes %i at a time on sixteen cores', async (bytes, expected) => {
  const queue = new HashQueue(16);
  let [running, most] = [0, 0];
  const work = async () => {
    most = Math.max(most, ++running);
    await new Promise(setImmediate);
    running--;
  };
  await Promise.all(Array.from({ length: 40 }, () => queue.add(work, {}, bytes)));
  expect(most).toBe(expected);
});
