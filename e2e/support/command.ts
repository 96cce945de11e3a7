import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { finished as ended } from 'node:stream/promises';
import { format } from 'node:util';
import { eventually, later, temporaryFolder } from '@nest-uaa/test-support';
import { type Variables, withDemanded } from './services.js';

export const ROOT = resolve(__dirname, '../..');

interface ProcessOptions {
  env?: Variables;
  cwd?: string;
  /** Null leaves standard input open. */
  input?: string | null;
  /** The Node that runs the command; this one by default. */
  node?: string;
}

/** A child process that sees only the given variables, and is killed after the test. */
export function startProcess(
  program: string,
  args: string[],
  { env, cwd = temporaryFolder(), input = '' }: ProcessOptions = {},
) {
  const child = spawn(program, args, { cwd, env: { PATH: process.env.PATH, ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (chunk) => (output.stdout += chunk));
  child.stderr.setEncoding('utf8').on('data', (chunk) => (output.stderr += chunk));
  child.stdin.on('error', () => undefined);
  if (input !== null) child.stdin.end(input);
  const finished = once(child, 'close').then(([code]) => ({ code: code as number | null, ...output }));
  const signal = (name: NodeJS.Signals) => {
    child.kill(name);
    return finished;
  };
  later(() => signal('SIGKILL'));
  const waitFor = (pattern: RegExp) =>
    eventually(() => {
      const match = pattern.exec(output.stdout + output.stderr);
      if (!match) throw new Error(`No ${pattern} in:\n${output.stdout}\n${output.stderr}`);
      return match;
    }, 30_000);
  return { child, output, finished, signal, waitFor, cwd };
}

export function startCommand(args: string[], options?: ProcessOptions) {
  return startProcess(
    options?.node ?? process.execPath,
    [resolve(ROOT, 'bin/nest-uaa.js'), ...args],
    options,
  );
}

export function runCommand(args: string[], options?: ProcessOptions) {
  return startCommand(args, options).finished;
}

/**
 * The command's code in this process, which saves the start of another. It borrows the variables and the standard
 * streams, so calls must not overlap. What depends on a folder, a signal or a file's lock needs `runCommand`.
 */
export async function callCommand(args: string[], { env, input = '' }: { env: Variables; input?: string }) {
  const { main } = await import('@nest-uaa/cli');
  const output = { stdout: '', stderr: '' };
  const streamTo = (name: keyof typeof output) =>
    new PassThrough({ encoding: 'utf8' }).on('data', (text) => (output[name] += text));
  const [stdout, stderr] = [streamTo('stdout'), streamTo('stderr')];
  const stdin = Readable.from([Buffer.from(input)]);
  const [own, exit] = [{ env: process.env, exitCode: process.exitCode }, new Error('The command has exited')];
  const borrowed = [
    ...Object.entries({ stdin, stdout, stderr }).map(([name, stream]) =>
      jest.spyOn(process, name as 'stdin', 'get').mockReturnValue(stream as never),
    ),
    jest.spyOn(console, 'log').mockImplementation((...parts) => stdout.write(`${format(...parts)}\n`)),
    jest.spyOn(console, 'error').mockImplementation((...parts) => {
      // `main` catches the exit that a wrong option causes, and would print it.
      if (parts[0] !== exit) stderr.write(`${format(...parts)}\n`);
    }),
    jest.spyOn(process, 'exit').mockImplementation((code) => {
      process.exitCode ||= code ?? 0;
      throw exit;
    }),
  ];
  Object.assign(process, { env: { ...env }, exitCode: 0 });
  try {
    await main([process.execPath, 'nest-uaa', ...args]).catch((error) => {
      if (error !== exit) throw error;
    });
    await Promise.all([stdout, stderr].map((stream) => ended(stream.end())));
    return { code: process.exitCode, ...output };
  } finally {
    Object.assign(process, own);
    for (const spy of borrowed) spy.mockRestore();
  }
}

export async function serve(service: string, env: Variables) {
  const running = startCommand(['serve', service], { env: withDemanded({ PORT: '0', ...env }) });
  const [, url] = await running.waitFor(/listening on ([^"\s]+)/);
  return { ...running, url };
}

export async function startDemo(env: Variables = {}, node?: string) {
  const running = startCommand(['demo'], {
    env: { AUTH_PORT: '0', HI_PORT: '0', REGISTRY_PORT: '0', ...env },
    node,
  });
  const [, auth, hi, registry] = await running.waitFor(
    /auth-service +(\S+)\s+service-hi +(\S+)\s+registry +(http:\/\/[\d.:]+)/,
  );
  return { ...running, auth, hi, registry };
}
