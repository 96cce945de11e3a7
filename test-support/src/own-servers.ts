import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { promisify } from 'node:util';
import { dataFolder, later, temporaryFolder } from './cleanup.js';
import { freePort } from './http.js';
import { eventually } from './time.js';
import { tools } from './tools.js';

/** A server of the test's own, which it may stop, freeze and start again. */
function ownServer(program: string, args: string[], port: number) {
  let child: ChildProcess | undefined;
  const stop = async (signal: NodeJS.Signals = 'SIGKILL') => {
    const running = child;
    child = undefined;
    if (running?.exitCode === null && running.kill(signal)) await once(running, 'exit');
  };
  later(stop);
  return {
    port,
    stop,
    freeze: () => child!.kill('SIGSTOP'),
    thaw: () => child!.kill('SIGCONT'),
    async start() {
      child = spawn(program, args, { stdio: 'ignore' });
      await eventually(async () => {
        const socket = connect(port, '127.0.0.1');
        await once(socket, 'connect');
        socket.destroy();
      });
    },
  };
}

/** Not yet started, so that a test can begin without it. */
export async function ownRedis(moreArgs: string[] = []) {
  const port = await freePort();
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--dir', temporaryFolder()];
  return { ...ownServer(tools.redis!, [...args, ...moreArgs], port), url: `redis://127.0.0.1:${port}` };
}

export async function ownMariaDb() {
  const [port, folder] = [await freePort(), dataFolder()];
  const common = ['--no-defaults', `--datadir=${folder}/data`, `--user=${userInfo().username}`];
  await promisify(execFile)('mariadb-install-db', [
    ...common,
    '--auth-root-authentication-method=normal',
    '--skip-test-db',
  ]);
  const args = [...common, `--port=${port}`, '--bind-address=127.0.0.1', `--socket=${folder}/socket`];
  const server = ownServer(tools.mariadbd!, args, port);
  await server.start();
  return { ...server, url: `mysql://root@127.0.0.1:${port}` };
}
