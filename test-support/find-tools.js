import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import pg from 'pg';

const DEFAULT_MYSQL_URL = 'mysql://root@127.0.0.1:3306';
const DEFAULT_POSTGRES_URL = 'postgres://postgres@127.0.0.1:5432';
/** Debian keeps the server's programs off the path. */
const POSTGRES_VERSIONS = '/usr/lib/postgresql';

function onPath(...names) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin'];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).filter(existsSync);
}

/** PostgreSQL and PgBouncer refuse to run as root, and a rootless container may have no other user. */
function ifNotForRoot(program) {
  const other = process.getuid?.() === 0 ? { uid: 65534, gid: 65534, cwd: '/' } : {};
  return program && spawnSync(program, ['--version'], other).status === 0 ? program : undefined;
}

/** Each returns what the suites need to use the tool, or nothing when it is absent. */
export const TOOLS = {
  mysql: {
    remedy: 'start MariaDB or set TEST_MYSQL_URL',
    async find() {
      const url = process.env.TEST_MYSQL_URL ?? DEFAULT_MYSQL_URL;
      const connection = await createConnection({ uri: url, connectTimeout: 2000 }).catch(() => undefined);
      await connection?.end();
      return connection && url;
    },
  },
  mariadbd: {
    remedy: 'install the MariaDB server',
    find: () => onPath('mariadb-install-db')[0] && onPath('mariadbd')[0],
  },
  mysqld: {
    remedy: "set TEST_MYSQLD to Oracle's mysqld, version 8 or later",
    find: () => [process.env.TEST_MYSQLD ?? ''].find(existsSync),
  },
  prlimit: { remedy: 'install util-linux', find: () => onPath('prlimit')[0] },
  otherUsers: {
    remedy: 'run as root, with setpriv',
    find: () => (process.getuid?.() === 0 ? ifNotForRoot(onPath('setpriv')[0]) : undefined),
  },
  galera: { remedy: 'install galera-4', find: () => ['/usr/lib/galera/libgalera_smm.so'].find(existsSync) },
  postgres: {
    remedy: 'start PostgreSQL or set TEST_POSTGRES_URL',
    async find() {
      const url = process.env.TEST_POSTGRES_URL ?? DEFAULT_POSTGRES_URL;
      const client = new pg.Client({ connectionString: `${url}/postgres`, connectionTimeoutMillis: 2000 });
      const isUp = await client.connect().then(
        () => true,
        () => false,
      );
      await client.end();
      return isUp ? url : undefined;
    },
  },
  postgresPrograms: {
    remedy: 'install the PostgreSQL server',
    find() {
      const versions = existsSync(POSTGRES_VERSIONS) ? readdirSync(POSTGRES_VERSIONS).sort().reverse() : [];
      const initdb = [
        ...onPath('initdb'),
        ...versions.map((each) => join(POSTGRES_VERSIONS, each, 'bin/initdb')),
      ].find(existsSync);
      return ifNotForRoot(initdb) && dirname(realpathSync(initdb));
    },
  },
  pgbouncer: { remedy: 'install pgbouncer', find: () => ifNotForRoot(onPath('pgbouncer')[0]) },
  slapd: {
    remedy: 'install slapd and ldap-utils',
    find: () => onPath('ldapmodify')[0] && existsSync('/etc/ldap/schema') && onPath('slapd')[0],
  },
  openssl: { remedy: 'install openssl', find: () => onPath('openssl')[0] },
  ss: { remedy: 'install iproute2', find: () => onPath('ss')[0] },
  redis: { remedy: 'install redis-server', find: () => onPath('redis-server')[0] },
  nats: { remedy: 'install nats-server', find: () => onPath('nats-server')[0] },
  rabbitmq: {
    remedy: 'install rabbitmq-server',
    // Debian's command of that name switches to the system's user and data.
    find: () =>
      onPath('epmd')[0] &&
      (['/usr/lib/rabbitmq/bin/rabbitmq-server'].find(existsSync) ?? onPath('rabbitmq-server')[0]),
  },
  nginx: { remedy: 'install nginx', find: () => onPath('nginx')[0] },
  apache: {
    remedy: 'install apache2-bin and libapache2-mod-auth-openidc',
    find: () => existsSync('/usr/lib/apache2/modules/mod_auth_openidc.so') && onPath('apache2')[0],
  },
  kubectl: {
    remedy: 'set TEST_KUBECTL to a kubectl',
    find: () => [process.env.TEST_KUBECTL ?? ''].find(existsSync),
  },
  otherNodes: {
    remedy: 'set TEST_NODES to the programs of Node 22 and 24, with a colon between them',
    find: () => process.env.TEST_NODES?.split(delimiter),
  },
  prometheus: { remedy: 'install prometheus', find: () => onPath('prometheus')[0] },
  chromium: {
    remedy: 'install Chromium or set TEST_CHROMIUM',
    // The headless shell is the same engine for a third of the CPU.
    find: () =>
      process.env.TEST_CHROMIUM ??
      onPath('chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome')[0],
  },
  authlib: {
    remedy: 'install python3-authlib and python3-requests',
    find: () =>
      onPath('python3').find(
        (python) =>
          spawnSync(python, [
            '-c',
            'from importlib.util import find_spec as has; assert has("authlib") and has("requests")',
          ]).status === 0,
      ),
  },
  compose: { remedy: 'install docker-compose', find: () => onPath('docker-compose')[0] },
  installs: {
    remedy: 'set TEST_INSTALLS=true; they download packages, and take minutes',
    find: () => process.env.TEST_INSTALLS,
  },
  recordings: {
    remedy: "set SPRING_RECORDINGS to the folder of Spring's recordings",
    find: () =>
      existsSync(`${process.env.SPRING_RECORDINGS}/exchanges.json`)
        ? process.env.SPRING_RECORDINGS
        : undefined,
  },
};

export async function findTools() {
  const found = {};
  for (const [name, { find }] of Object.entries(TOOLS)) found[name] = await find();
  return found;
}
