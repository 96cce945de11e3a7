import { existsSync, mkdirSync, mkdtempSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

type Cleanup = () => unknown;

const IN_MEMORY = '/dev/shm';

const ofFile: Cleanup[] = [];
let ofTest: Cleanup[] | undefined;

async function runAll(cleanups: Cleanup[]) {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

beforeEach(() => {
  ofTest = [];
});
afterEach(async () => {
  const cleanups = ofTest ?? [];
  ofTest = undefined;
  await runAll(cleanups);
});
afterAll(() => runAll(ofFile));

/** Runs after the current test, or after the file when called from `beforeAll`. Last in, first out. */
export function later(cleanup: Cleanup) {
  (ofTest ?? ofFile).push(cleanup);
}

/** For databases: where the system has a folder in memory with room, no commit waits for a disk. */
export function dataFolder() {
  const memory = existsSync(IN_MEMORY) ? statfsSync(IN_MEMORY) : undefined;
  return temporaryFolder(memory && memory.bavail * memory.bsize > 2 ** 30 ? IN_MEMORY : undefined);
}

export function temporaryFolder(parent = tmpdir()) {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, 'nest-uaa-'));
  later(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function temporaryFile(name: string, content: string | Buffer) {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, content);
  return path;
}
