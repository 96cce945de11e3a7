#!/usr/bin/env node
// This file is CommonJS, because loading an ES module starts Node's pool of threads, which fixes its size.
// Each core gets a thread for passwords, and four more serve signatures, DNS and files.
// On Windows, the pool does not see a variable that the process sets itself.
if (process.platform !== 'win32')
  process.env.UV_THREADPOOL_SIZE ||= String(process.getBuiltinModule('node:os').availableParallelism() + 4);

async function run() {
  const { ensureBuilt } = await import('../tools/ensure-built.js');
  ensureBuilt();
  const { main } = await import('../dist/cli.js');
  await main(process.argv);
}

void run();
