import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { later } from './cleanup.js';
import { COMMAND, pathOf } from './servers.js';

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'nest-uaa-bench-'));
  later(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** Runs the command on that database, and returns its peak memory and its time. */
export async function runCommand(url, ...args) {
  const startedAt = performance.now();
  const child = spawn(process.execPath, [pathOf(COMMAND), ...args], {
    env: { DATABASE_URL: url },
    stdio: 'ignore',
  });
  later(() => child.kill());
  let peakKilobytes = 0;
  const timer = setInterval(() => {
    peakKilobytes = Number(
      /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1] ?? peakKilobytes,
    );
  }, 200);
  const [code] = await once(child, 'exit').finally(() => clearInterval(timer));
  if (code !== 0) throw new Error(`"${args.slice(0, 2).join(' ')}" failed`);
  return { megabytes: peakKilobytes / 1024, seconds: (performance.now() - startedAt) / 1000 };
}
