// Node has no call that runs MD5, or many rounds of a digest, on its pool of threads.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';

const SOURCE = `
  const { parentPort } = process.getBuiltinModule('node:worker_threads');
  const { hash } = process.getBuiltinModule('node:crypto');
  parentPort.on('message', ({ algorithm, bytes, rounds }) => {
    for (let round = 0; round < rounds; round++) bytes = hash(algorithm, bytes, 'buffer');
    parentPort.postMessage(bytes);
  });`;

const oneAtATime = pLimit(1);
let worker: Worker | undefined;

/** The digest of the parts, and for each further round the digest of that. */
export function digest(algorithm: string, parts: readonly (string | Buffer)[], rounds = 1): Promise<Buffer> {
  return oneAtATime(async () => {
    const thread = (worker ??= new Worker(SOURCE, { eval: true, execArgv: [] }));
    const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
    thread.ref();
    thread.postMessage({ algorithm, bytes, rounds });
    try {
      const [answer] = (await once(thread, 'message')) as [Uint8Array];
      return Buffer.from(answer);
    } catch (error) {
      worker = undefined;
      throw error;
    } finally {
      thread.unref();
    }
  });
}
