// Database servers of a test's own, with settings of its choice.
import { execFile, execFileSync } from 'node:child_process';
import { chmodSync, chownSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { promisify } from 'node:util';
import { dataFolder, later } from './cleanup.js';
import { connectToPostgres, type ServerDialect } from './databases.js';
import { freePort } from './http.js';
import { ownServer } from './own-servers.js';
import { eventually } from './time.js';
import { tools } from './tools.js';

const run = promisify(execFile);
/** PostgreSQL and PgBouncer refuse to run as root. */
const NOT_ROOT = process.getuid?.() === 0 ? { uid: 65534, gid: 65534, cwd: '/' } : {};

export const OWN_SERVER_TOOLS = { mysql: 'mariadbd', postgres: 'postgresPrograms' };

export function ownDatabaseServer(dialect: ServerDialect) {
  return dialect === 'mysql' ? ownMariaDb() : ownPostgres();
}

export async function ownMariaDb(moreArgs: string[] = [], variables = {}) {
  const [port, folder] = [await freePort(), dataFolder()];
  const common = [
    '--no-defaults',
    `--datadir=${folder}/data`,
    `--user=${userInfo().username}`,
    // A server that starts deletes the temporary tables that it finds, whoever they belong to.
    `--tmpdir=${folder}`,
    '--innodb-log-file-size=16M',
  ];
  await run('mariadb-install-db', [...common, '--auth-root-authentication-method=normal', '--skip-test-db']);
  const args = [...common, `--port=${port}`, '--bind-address=127.0.0.1', `--socket=${folder}/socket`];
  const server = ownServer(tools.mariadbd!, [...args, ...moreArgs], port, {
    env: { ...process.env, ...variables },
  });
  await server.start();
  return { ...server, url: `mysql://root@127.0.0.1:${port}`, socket: `${folder}/socket` };
}

/** Oracle's server. It makes itself a certificate, and logs its changes, unless told otherwise. */
export async function ownMysql(moreArgs: string[] = []) {
  const [port, folder] = [await freePort(), dataFolder()];
  const common = [
    '--no-defaults',
    `--datadir=${folder}/data`,
    `--user=${userInfo().username}`,
    `--tmpdir=${folder}`,
    '--innodb-redo-log-capacity=16M',
  ];
  await run(tools.mysqld!, [...common, '--initialize-insecure']);
  const args = [
    ...common,
    `--port=${port}`,
    '--bind-address=127.0.0.1',
    `--socket=${folder}/socket`,
    '--mysqlx=OFF',
  ];
  const server = ownServer(tools.mysqld!, [...args, ...moreArgs], port);
  await server.start();
  return {
    ...server,
    url: `mysql://root@127.0.0.1:${port}`,
    ca: `${folder}/data/ca.pem`,
    passwordKey: `${folder}/data/public_key.pem`,
  };
}

interface PostgresOptions {
  settings?: Record<string, string>;
  /** Written into its data folder, where only it can read them. */
  files?: Record<string, string>;
  /** Makes it a standby of the server at this port. */
  follows?: number;
}

export async function ownPostgres({ settings = {}, files = {}, follows }: PostgresOptions = {}) {
  const [port, folder] = [await freePort(), folderForNobody()];
  const [data, url] = [`${folder}/data`, `postgres://postgres@127.0.0.1:${port}`];
  const program = (name: string) => `${tools.postgresPrograms}/${name}`;
  const common = ['-D', data, '-U', 'postgres', '--no-sync'];
  await (follows
    ? run(
        program('pg_basebackup'),
        [...common, '-h', '127.0.0.1', '-p', String(follows), '-R', '-c', 'fast'],
        NOT_ROOT,
      )
    : run(program('initdb'), [...common, '-A', 'trust', '-E', 'UTF8', '--no-locale'], NOT_ROOT));
  for (const [name, content] of Object.entries(files)) writeForNobody(`${data}/${name}`, content);
  const all = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: folder,
    shared_buffers: '16MB',
    ...settings,
  };
  const args = ['-D', data, ...Object.entries(all).map(([name, value]) => `--${name}=${value}`)];
  const server = ownServer(program('postgres'), args, port, NOT_ROOT);
  // Each session is a process of its own.
  const signalAll = (signal: NodeJS.Signals) => {
    const pid = server.pid();
    if (!pid) return;
    process.kill(pid, signal);
    for (const child of childrenOf(pid)) ignoringEnded(() => process.kill(child, signal));
  };
  const start = async () => {
    await server.start();
    await eventually(
      async () =>
        (await connectToPostgres(`postgres://postgres@${encodeURIComponent(folder)}:${port}/postgres`)).end(),
      60_000,
    );
  };
  // As abrupt as a kill, but it takes its sessions and shared memory with it.
  const stop = async () => {
    signalAll('SIGCONT');
    await server.stop('SIGQUIT');
  };
  later(stop);
  await start();
  return {
    port,
    url,
    folder,
    start,
    stop,
    freeze: () => signalAll('SIGSTOP'),
    thaw: () => signalAll('SIGCONT'),
  };
}

/** In transaction mode, in front of a database. Returns the URL of that database through it. */
export async function ownPgBouncer(databaseUrl: string) {
  const [port, folder, url] = [await freePort(), folderForNobody(), new URL(databaseUrl)];
  writeForNobody(`${folder}/users`, `"${url.username}" "${url.password}"\n`);
  writeForNobody(
    `${folder}/ini`,
    `[databases]\n* = host=${url.hostname} port=${url.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}
unix_socket_dir =\nauth_type = trust\nauth_file = ${folder}/users\npool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n`,
  );
  await ownServer(tools.pgbouncer!, [`${folder}/ini`], port, NOT_ROOT).start();
  url.port = String(port);
  return url.href;
}

function folderForNobody() {
  const folder = dataFolder();
  chmodSync(folder, 0o755);
  if (NOT_ROOT.uid) chownSync(folder, NOT_ROOT.uid, NOT_ROOT.gid);
  return folder;
}

function writeForNobody(path: string, content: string) {
  writeFileSync(path, content, { mode: 0o600 });
  if (NOT_ROOT.uid) chownSync(path, NOT_ROOT.uid, NOT_ROOT.gid);
}

function childrenOf(pid: number) {
  return execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number))
    .flatMap(([child, parent]) => (parent === pid ? child : []));
}

function ignoringEnded(signal: () => unknown) {
  try {
    signal();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
